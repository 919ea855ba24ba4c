from pathlib import Path

import pytest

import pyeegent as pe

TEXT = """\
# Pasted from MATLAB
toi: -0.2:0.05:0.6
timescales: 1:42
r: 1e-3
mem_available: 16e9
filtmethod: no
keeptrials: no
allowgpu: yes
minsamples: 010
trials: [1 3 5:6]
channel:
\t- EEG
\t- -Fp1
\t- NO
groupby:
"""
EXPECTED = pe.EntropyAnalysis(
    toi=[k / 100 for k in range(-20, 61, 5)],
    timescales=range(1, 43),
    r=0.001,
    mem_available=16_000_000_000,
    filtmethod="no",
    minsamples=10,
    trials=[1, 3, 5, 6],
    channel=["EEG", "-Fp1", "NO"],
)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_values_mean_what_a_matlab_user_meant(encoding, newline):
    Path("cfg.yaml").write_bytes((TEXT + "# 10 \xb5V\n").replace("\n", newline).encode(encoding))
    assert pe.EntropyAnalysis("cfg.yaml") == EXPECTED


def test_an_assumed_code_page_is_reported_where_it_matters():
    Path("cfg.yaml").write_bytes("groupby: r\xe9ponse".encode("cp1252"))
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert pe.EntropyAnalysis("cfg.yaml").groupby == "r\xe9ponse"


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("r: 0.2\nr: 0.3", "line 2: 'r' is given twice"),
        ("r: 0,5", "decimals with a point"),
        ("toi: 0,5", "decimal commas"),
        ("toi: 1:0", "range of 1 to"),
        ("toi: 0:0:1", "range such as"),
        ("timescales: 1:1e12", "range of 1 to"),
        ("cfg.m = 2;", "does not hold options"),
        ("channel: [Fz", "not valid YAML"),
        ("channel: *z", "quotes"),
        ("m: 2\n---\nm: 3", "several YAML documents"),
        ("m: !!python/object/apply:os.getcwd []", "tag.*not allowed"),
        ("toi: &a [*a]", "over the limit"),
        (BOMB, "over the limit"),
        ("toi: " + "[" * 2000, "nested too deeply"),
        ("#" * 2**21, "over the limit of 1 MiB"),
    ],
    ids=lambda x: x[:20],
)
def test_bad_files(text, message):
    Path("cfg.yaml").write_text(text)
    with pytest.raises(ValueError, match=message):
        pe.EntropyAnalysis("cfg.yaml")
