import csv
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyeegent as pe
from tests.signals import trials

CLEAN = (
    "subject,rt,hit,trials,note\n01,0.45,TRUE,1200,Jos\xe9\n02,,FALSE,80,NA\n03,-1.5e-1,TRUE,7,\n"
)
EXPECTED = pd.DataFrame(
    {
        "subject": ["01", "02", "03"],
        "rt": [0.45, np.nan, -0.15],
        "hit": [True, False, True],
        "trials": [1200, 80, 7],
        "note": ["Jos\xe9", "NA", None],
    }
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(text, encoding="utf-8", **options):
    Path("table.csv").write_bytes(text.encode(encoding))
    return pe.read_table("table.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        GERMAN.replace("1200", "1.200"),
        "sep=;\n" + GERMAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\n", "\n\n,,,,\n"),
        CLEAN.replace("subject,rt", "SUBJECT,Rt "),
        CLEAN.replace("02,,", "02,n/a,").replace("-1", "\u22121").replace("1200", '"1,200"'),
        CLEAN.replace("note\n", "note\n,-,-,-,\n"),
        "Behaviour\n" + CLEAN,
        "Behaviour, by subject\nExported:,today,,,\n\n" + CLEAN,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_tables_as_people_save_them(text, encoding):
    pd.testing.assert_frame_equal(read(text, encoding), EXPECTED)


def test_code_pages():
    with pytest.warns(UserWarning, match="Windows-1252.*'Jos\xe9'.*encoding="):
        pd.testing.assert_frame_equal(read(CLEAN, "cp1252"), EXPECTED)
    Path("table.csv").write_bytes("name\n\u0141ukasz".encode("cp1250"))
    assert pe.read_table("table.csv", encoding="cp1250").name[0] == "\u0141ukasz"


def test_a_spoilt_number_and_a_stray_byte_are_named():
    with pytest.warns(UserWarning, match="line 3: '#DIV/0!' is not a number"):
        read("id,rt\na,1\nb,#DIV/0!\nc,2\n")
    Path("table.csv").write_bytes("name\nJos\xe9\n".encode() + b"Ren\xe9\n")
    with pytest.raises(ValueError, match="line 3"):
        pe.read_table("table.csv")


def test_single_columns_and_row_names():
    assert read("rt\n0,5\n0,25\n").rt.tolist() == [0.5, 0.25]
    assert read('"","rt"\n"1",0.5\n"2",0.7\n').to_dict("list") == {"row": [1, 2], "rt": [0.5, 0.7]}


@pytest.mark.parametrize(
    ("text", "message", "cure", "rt"),
    [
        ("id;rt\na;1.234\nb;2.500\n", "line 2: '1.234'.*thousands", {"decimal": ","}, [1234, 2500]),
        (
            "id\trt\na\t1,234\nb\t2,500\n",
            "line 2: '1,234'.*thousands",
            {"decimal": ","},
            [1.234, 2.5],
        ),
        ("Study A, 2024a\nid,rt\na,1\nb,2\n", "line 1 and line 2", {"header_line": 2}, [1, 2]),
    ],
)
def test_ambiguity_is_named_and_an_option_settles_it(text, message, cure, rt):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **cure).rt.tolist() == rt


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,rt\na,0,5\nb,0,7\n", "line 2|no header"),
        ("id,rt\na,1\nb,0,7\nc,2\n", "line 3: '7' is in column 3"),
        ("id;rt\na;0.5\nb;0,7\n", "mixes decimal"),
        ("1,2\n3,4\n", "no header"),
        ("rt,RT\n1,2\n", "rt names several"),
        ('id,rt\n"a,1\nb,2\n', "unmatched quote"),
        ("id,rt\na,1\nb,2\nTotal,3\n", "line 4.*total"),
        ("id,rt\na,1\nid,rt\nb,2\n", "header repeats|could each be"),
    ],
)
def test_bad_tables(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_workbooks():
    book = openpyxl.Workbook()
    for row in [
        ["Behaviour"],
        [],
        [None, "Subject", "RT", "hit", "trials", "note"],
        [None, "01", 0.45, True, 1200, "Jos\xe9"],
        [None, "02", None, False, 80, "NA"],
        [],
        [None, "03", "-0,15", True, 7],
    ]:
        book.active.append(row)
    extra = book.create_sheet("Extra")
    book.save("table.xlsx")
    pd.testing.assert_frame_equal(pe.read_table("table.xlsx"), EXPECTED)
    extra.append(["sum"])
    extra.append(["=1+1"])
    book.save("table.xlsx")
    with pytest.raises(ValueError, match="'Sheet', 'Extra'"):
        pe.read_table("table.xlsx")
    with pytest.raises(ValueError, match="row 2: a formula"):
        pe.read_table("table.xlsx", sheet="extra")
    with zipfile.ZipFile("table.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2**28 + 1))
    with pytest.raises(ValueError, match="unpacks to over the limit"):
        pe.read_table("table.xlsx")


def test_events_from_a_table():
    Path("events.tsv").write_text("Onset\tduration\ttrial_type\n1.5\tn/a\tgo\n")
    assert pe.read_events("events.tsv").onset.tolist() == [1.5]
    Path("events.tsv").write_text("onsets\tvalue\n1.5\t3\n")
    with pytest.raises(ValueError, match="no column 'onset'. Did you mean 'onsets'"):
        pe.read_events("events.tsv")


def test_tidy_csv_has_a_row_a_bin_and_labels_stay_text():
    labels = ["=A1", "-Fz", 'a,"b"', "'+x"]
    result = pe.EntropyAnalysis(toi=[-0.1, 0.2], timescales=[1, 2], groupby="condition").run(
        trials(labels=labels)
    )
    pe.export(result, "tidy.csv")
    with Path("tidy.csv").open(newline="") as stream:
        assert {row["channel"] for row in csv.DictReader(stream)} == {
            "'=A1",
            "'-Fz",
            'a,"b"',
            "''+x",
        }
    table = pe.read_table("tidy.csv").set_index(list(result.dims))
    assert len(table) == result.sampen.size
    assert table.sampen.to_dict() == result.sampen.to_series().to_dict()
