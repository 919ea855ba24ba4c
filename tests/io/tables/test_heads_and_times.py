"""Tables without a header or with a row of units, and the times and accents in tables of events."""

import datetime as dt
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pyeegent as pe
from pyeegent.io.tables.events import read_event_table

DATA = pe.from_array(np.random.default_rng(0).normal(size=(2, 40_000)), fsample=10)
COMPOSED, DECOMPOSED = "lib\xe9ral", "libe\u0301ral"


def file(text, name="e.tsv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def cut(events, **options):
    return pe.preprocessing.DefineTrials(events=events, prestim=0, poststim=1, **options).run(DATA)


def onsets(events, **options):
    return cut(events, **options).onset.values.tolist()


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", "   "])
@pytest.mark.parametrize("width", [1, 2, 7])
def test_numbers_without_a_header(delimiter, width):
    numbers = np.random.default_rng(width).normal(size=(30, width)).round(4)
    np.savetxt("a.txt", numbers, "%.4f", delimiter)
    table = pe.read_table("a.txt")
    assert list(table) == [f"column_{k + 1}" for k in range(width)]
    np.testing.assert_array_equal(table, numbers)


@pytest.mark.parametrize("text", ["1.5,go\n2.5,stop\n", "s01,1,2\ns02,3,4\n", "go,7\ngo,3\n"])
def test_a_first_row_of_data_is_not_lost_as_a_header(text):
    assert len(pe.read_table(file(text, "a.csv"))) == 2
    with pytest.raises(ValueError, match="no column 'onset'.*no header"):
        read_event_table("a.csv")


def test_numbers_may_name_columns_and_doubt_is_voiced():
    assert list(pe.read_table(file("id,1,2,3\na,.1,.2,.3\n", "a.csv"))) == ["id", "1", "2", "3"]
    with pytest.warns(UserWarning, match="line 1 was taken for the header"):
        pe.read_table(file("anna,23\nbert,31\n", "a.csv"))
    assert pe.read_table("a.csv", header_line=0).column_2.tolist() == [23, 31]
    file("1,2\n3,4\n", "a.csv")
    assert pe.read_table("a.csv", decimal=".").values.tolist() == [[1, 2], [3, 4]]
    assert pe.read_table("a.csv", decimal=",").values.tolist() == [[1.2], [3.4]]


@pytest.mark.parametrize("units", ["\tms\t\xb5V", "-\t[ms]\t[\xb5V]", "unit\t(ms)\t(\xb5V)"])
def test_a_row_of_units_is_no_data(units):
    table = pe.read_table(file(f"id\trt\tp3\n{units}\na\t450\t1.5\nb\t500\t2.5\n"))
    assert table.to_dict("list") == {"id": ["a", "b"], "rt": [450, 500], "p3": [1.5, 2.5]}
    assert table.attrs["units"] == {"rt": "ms", "p3": "\xb5V"}


@pytest.mark.parametrize(
    "head", ["onset\tduration\nms\tms", "Onset (ms)\tDuration [ms]", "onset_ms\tduration in msec"]
)
def test_milliseconds_become_seconds_by_every_way(head):
    file(f"{head}\n1500\t100\n2500\t300\n")
    for events in "e.tsv", pe.read_table("e.tsv"), pe.read_events("e.tsv"):
        trials = cut(events)
        assert trials.onset.values.tolist() == [1.5, 2.5]
        assert trials.duration.values.tolist() == [0.1, 0.3]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("onset (m:ss)\n1:05\n61:10\n", [65, 3670]),
        ("onset\nmm:ss\n45\n1:10\n", [45, 70]),
        ("onset\n1:05.5\n1:10\n", [65.5, 70]),
        ("onset\n0:01:05\n1:01:10\n", [65, 3670]),
        ("onset (m:ss)\n01:05:00\n25:10:00\n", [65, 1510]),  # after a spreadsheet
        ("onset (h:mm:ss)\n00:05:00\n", [300]),
        ("onset (min)\n1.5\n", [90]),
    ],
)
def test_times_on_a_clock(text, expected):
    assert onsets(file(text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset\n1:05\n1:10\n", r"line 2: the onset '1:05'.*onset \(m:ss\)"),
        ("onset\tvalue\n2\t1\n3\t1\n4\t1\n1:10\t2\n", "line 5: the onset '1:10'"),
        ("onset\n01:05:00\n", "line 2.*several things"),
        ("onset\n1:5:60\n", "line 2.*not a number"),
        ("onset\n0,5\n\nsoon\n", "line 4: the onset 'soon'"),
        ("onset (m:ss)\n1.05\n", "line 2.*not m:ss"),
        ("onset\nsamples\n100\n", "line 3.*'samples'"),
        ("onset (s)\nms\n100\n", "line 3.*State only one"),
        ("onset\tvalue\n2\t1\nn/a\t2\n", "line 3: the event has no onset"),
    ],
)
def test_an_unclear_onset_is_refused_by_file_and_line(text, message):
    with pytest.raises(ValueError, match=f"e.tsv, {message}"):
        cut(file(text))


def test_time_cells_of_a_workbook():
    book = openpyxl.Workbook()
    for row in ["onset"], [dt.time(0, 1, 5, 500_000)], [dt.timedelta(hours=25, seconds=1)]:
        book.active.append(row)
    book.save("e.xlsx")
    assert read_event_table("e.xlsx").onset.tolist() == [65.5, 90_001]


def test_no_time_is_expanded_as_a_range():
    for events in {"onset": ["1:10"]}, pd.DataFrame({"onset": ["1:05", "1:10"]}):
        with pytest.raises(ValueError, match="events, row 0.*several things"):
            cut(events)
    assert onsets({"onset": pd.to_timedelta([65, 70], unit="s")}) == [65, 70]
    assert onsets({"onset": [dt.time(0, 1, 5)]}) == [65]
    file("events:\n  onset (m:ss): [1:05, 1:10]\nprestim: 0\npoststim: 1\n", "cfg.yaml")
    assert pe.preprocessing.DefineTrials("cfg.yaml").run(DATA).onset.values.tolist() == [65, 70]
    with pytest.raises(ValueError, match="'1:05'.*in seconds"):
        pe.EntropyAnalysis(toi="1:05")


def test_an_accent_makes_one_condition_however_it_is_typed():
    names = [COMPOSED, DECOMPOSED, COMPOSED]
    rows = "".join(f"{2 * k}\t{name}\n" for k, name in enumerate(names))
    assert set(pe.read_table(file(f"onset\ttrial_type\n{rows}")).trial_type) == {COMPOSED}
    for events in "e.tsv", {"onset": [0, 2, 4], "trial_type": names}:
        trials = cut(events, eventtype=DECOMPOSED)
        assert trials.trial_type.values.tolist() == [COMPOSED] * 3


def test_bids_events_are_chosen_by_trial_type_and_only_those_need_an_onset():
    file("onset\ttrial_type\tvalue\n3\tcue\t11\nn/a\tpress\tn/a\n8\tcue\t11\n")
    assert onsets("e.tsv", eventtype="cue") == onsets("e.tsv", eventvalue=11) == [3, 8]
    for events in "e.tsv", read_event_table("e.tsv")[1:]:
        with pytest.raises(ValueError, match="e.tsv, line 3: the event has no onset"):
            cut(events, eventtype="press")
    trials = cut("e.tsv", eventtype="cue")
    pe.save(trials, "trials.h5")
    assert pe.replay(pe.load("trials.h5"), DATA).onset.values.tolist() == [3, 8]


@pytest.mark.parametrize(
    "columns",
    [
        {"duration": ["0:30", "1:00"]},
        {"duration_frames": [3, 4]},
        {"duration_ms": [30, 40]},
        {"duration_ms": [30, 40], "duration_min": [1, 2]},
    ],
)
def test_a_duration_costs_neither_the_events_nor_its_own_column(columns):
    pd.DataFrame({"onset": [1, 2]} | columns).to_csv("events.csv", index=False)
    assert pe.read_events("events.csv")[list(columns)].to_dict("list") == columns


def test_a_first_row_that_counts_the_columns_gets_a_warning():
    pd.DataFrame([[0.5, 0.2], [0.3, 0.4]]).to_csv("table.csv", index=False)
    with pytest.warns(UserWarning, match="header_line=1"):
        pe.read_table("table.csv")
