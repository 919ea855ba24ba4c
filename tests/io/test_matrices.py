"""Plain matrices, as NumPy, pandas, SciPy and spreadsheets write them."""

import itertools
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy

import pyeegent as pe
from pyeegent.io.files import DamagedFileError
from pyeegent.io.plain import delimited

LABELS = ["Fz", "Cz", "Pz"]
X = np.random.default_rng(0).normal(size=(3, 300)).round(4)
TIMES = np.arange(300) / 256
FRAME = pd.DataFrame(X.T, columns=LABELS)
CSV = FRAME.to_csv(index=False, lineterminator="\n")


def read(text, encoding="utf-8", **options):
    Path("a.csv").write_bytes(text.encode(encoding))
    return pe.read("a.csv", **{"fsample": 256} | options)


def with_column(name, values, **options):
    return pd.concat([pd.Series(values, name=name), FRAME], axis=1).to_csv(index=False, **options)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("name", ["a.npy", "a.mat"])
def test_trials_in_any_order_of_axes(order, name):
    trials = np.random.default_rng(1).normal(size=(4, 3, 50))
    np.save("a.npy", trials.transpose(order))
    scipy.io.savemat("a.mat", {"eeg": trials.transpose(order)})
    orientation = "_".join(["trial", "chan", "time"][k] for k in order)
    data = pe.read(name, fsample=100, orientation=orientation)
    np.testing.assert_array_equal(data, trials)
    np.testing.assert_array_equal(data.time, np.arange(50) / 100)
    part = pe.read(name, fsample=100, orientation=orientation, channel="chan1", latency=(0.1, 0.2))
    np.testing.assert_array_equal(part, trials[:, 1:2, 10:21])
    with pytest.raises(ValueError, match="which axis.*--orientation"):
        pe.read(name, fsample=100)


def test_only_an_evident_orientation_is_taken():
    long = np.random.default_rng(2).normal(size=(8, 1000))
    for stored, expected in (long, long), (long.T, long), (X[0], X[:1]), (X[:1].T, X[:1]):
        np.save("a.npy", stored)
        np.testing.assert_array_equal(pe.read("a.npy", fsample=100)[0], expected)
    with pytest.raises(ValueError, match="fsample=256 .*--fsample"):
        pe.read("a.npy")
    np.save("a.npy", X)
    with pytest.raises(ValueError, match="3 x 300 does not show which axis"):
        pe.read("a.npy", fsample=100)
    with pytest.raises(ValueError, match="names 3 axes"):
        pe.read("a.npy", fsample=100, orientation="rpt_chan_time")
    with pytest.raises(ValueError, match="orientation must be"):
        pe.read("a.npy", fsample=100, orientation="rows")
    with pytest.raises(ValueError, match="columns have names"):
        read(CSV, orientation="chan_time")


def test_npy_files_that_hold_no_recording():
    np.save("a.npy", np.array([{}, {}]))
    with pytest.raises(ValueError, match="never unpickled"):
        pe.read("a.npy", fsample=100)
    np.save("a.npy", X)
    Path("a.npy").write_bytes(Path("a.npy").read_bytes()[:-80])
    with pytest.raises(DamagedFileError):
        pe.read("a.npy", fsample=100, orientation="chan_time")


FORMS = {
    "plain": CSV,
    "German": CSV.replace(",", ";").replace(".", ","),
    "tabs, decimal commas": CSV.replace(",", "\t").replace(".", ","),
    "blanks": CSV.replace(",", "  "),
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "Windows": "sep=,\r\n" + CSV.replace("\n", ",\r\n") + ",,,\r\n\r\n",
    "title": "Subject 1,,\n\n" + CSV,
    "no units": CSV.replace("Pz\n", "Pz\n-,-,-\n"),
    "savetxt": "# " + CSV,
    "pandas": FRAME.to_csv(),
    "R": FRAME.set_axis(range(1, 301)).to_csv(sep=" ", index_label=False),
    "rows": FRAME.T.to_csv(header=False),
    "pandas rows": FRAME.T.to_csv(),
    "rows below times": FRAME.set_axis(TIMES).T.to_csv(index_label="channel"),
    "index": with_column("Sample", np.arange(1, 301)),
    "rounded times": with_column("Time", TIMES.round(3)),
    "times in another language": with_column("Zeit", TIMES.round(3)),
    "times since 1970": with_column("timestamps", 1.7e9 + TIMES),
    "dates": with_column("when", pd.Timestamp("2024-05-01") + pd.to_timedelta(TIMES, "s")),
    "local dates": with_column("when", [f"1/5/24 9:00:{t:06.3f}" for t in TIMES]),
    "numbered rows": with_column("#", np.arange(300)),
    "minutes": with_column("time", [f"0:{t:06.3f}" for t in TIMES]),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_as_people_save_it(form):
    for encoding in "utf-8-sig", "utf-16":
        data = read(FORMS[form], encoding)
        assert data.channel.values.tolist() == LABELS
        np.testing.assert_array_equal(data, X[None])
        np.testing.assert_array_equal(data.time, TIMES)


def test_the_numbers_that_pandas_writes_around_a_matrix_are_no_samples():
    for index in True, False:
        data = read(pd.DataFrame(X.T).to_csv(index=index), orientation="time_chan")
        np.testing.assert_array_equal(data[0], X)
        data = read(pd.DataFrame(X).to_csv(index=index), orientation="chan_time")
        np.testing.assert_array_equal(data[0], X)


def test_units_give_microvolts_and_types():
    for head in "t,Fz,Cz,belt\nms,mV,\xb5V,%", "t (ms),Fz (mV),Cz [\xb5V],belt (%)":
        data = read(f"{head}\n-4,1,2,3\n0,4,,6\n4,NaN,8,9\n", fsample=250)
        np.testing.assert_array_equal(data[0], [[1e3, 4e3, np.nan], [2, np.nan, 8], [3, 6, 9]])
        assert data.chanunit.values.tolist() == ["uV", "uV", "%"]
        assert data.chantype.values.tolist() == ["eeg", "eeg", "misc"]
        assert data.time.values.tolist() == [-0.004, 0, 0.004]


def test_times_are_checked_against_the_rate_with_or_without_a_name():
    np.save("a.npy", np.vstack([TIMES - 0.5, X]))
    data = pe.read("a.npy", fsample=256)
    np.testing.assert_array_equal(data[0], X)
    assert data.time[0] == -0.5
    read(with_column("time", TIMES))
    for name, rate in itertools.product(("a.npy", "a.csv"), (250, None)):
        with pytest.raises(ValueError, match="they give 256 Hz"):
            pe.read(name, fsample=rate)


@pytest.mark.parametrize("seed", range(5))
def test_no_slow_signal_is_taken_for_a_clock(seed):
    rng = np.random.default_rng(seed)
    t = np.arange(2000) / 250
    slow = [np.sin(t / 9), t + rng.normal(size=t.size) / 50, t // 1, np.exp(t), t**2, 0 * t]
    np.save("a.npy", signals := np.vstack([*slow, rng.normal(size=t.size).cumsum()]))
    np.testing.assert_array_equal(pe.read("a.npy", fsample=250)[0], signals)


def test_a_jump_in_the_times_is_a_border_and_a_restart_a_trial():
    data = read(with_column("time", TIMES + 10 * (np.arange(300) >= 150)))
    np.testing.assert_array_equal(data, [X[:, :150], X[:, 150:]])
    assert data.trial_start.values.tolist() == [0, 10 + 150 / 256]
    table = FRAME.assign(
        time=np.tile(TIMES[:100] - 0.25, 3), condition=np.repeat(["go", "go", "stop"], 100)
    )
    data = read(table.assign(epoch=np.repeat([4, 5, 7], 100)).to_csv())
    np.testing.assert_array_equal(data, X.reshape(3, 3, 100).swapaxes(0, 1))
    assert data.condition.values.tolist() == ["go", "go", "stop"]
    assert data.time[0] == -0.25


def test_markers_become_events():
    marks = np.full(300, "", object)
    marks[[64, 280]] = "go", "stop"
    assert read(FRAME.assign(note=marks).to_csv(index=False)).channel.values.tolist() == LABELS
    events = pe.read_events("a.csv", fsample=256)
    assert events[["sample", "value"]].values.tolist() == [[64, "go"], [280, "stop"]]
    read(FRAME.assign(Trigger=7 * (marks == "go")).to_csv(index=False))
    assert pe.read_events("a.csv", fsample=256).onset.tolist() == [0.25]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV + "1,oops,3\n", "line 302: 'oops' in column 2"),
        (CSV + "#DIV/0!,2,3\n", "line 302: '#DIV/0!'"),
        (CSV + "1,2\n", "line 302 has 2 values"),
        (CSV + CSV, "line 302: 'Fz'"),
        ("0.5,oops\n" + "0.1,0.2\n" * 5, "line 1: 'oops'"),
        ("1,5\n2,25\n3,5\n", "two numbers, or one"),
        ("a;b\n1,5;2.5\n", "mixes decimal"),
        ("Dear reader,\nthis is no table.\n", "no matrix of numbers"),
    ],
)
def test_faults_in_text_are_named(text, message):
    with pytest.raises(ValueError, match=f"a.csv.*{message}"):
        read(text)


def test_a_blank_line_in_one_column_is_a_missing_sample():
    np.testing.assert_array_equal(read("Cz\n0,5\n\n1,25\n\n")[0, 0], [0.5, np.nan, 1.25])
    np.testing.assert_array_equal(read("I\r\r\n3\r\r\n1\r\r\n2\r\r\n")[0, 0], [3, 1, 2])


def test_a_large_text_file_is_not_held_twice(monkeypatch):
    monkeypatch.setattr(delimited, "_KEPT_IN_MEMORY", 0)
    monkeypatch.setattr(delimited, "_BLOCK", 2**14)
    numbers = np.random.default_rng(3).integers(-99, 99, (20_000, 16))
    np.savetxt("a.csv", numbers, "%d", ",")
    tracemalloc.start()
    data = pe.read("a.csv", fsample=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(data[0], numbers.T)
    assert peak < 1.5 * data.nbytes


def test_a_mat_file_gives_its_only_matrix_with_what_describes_it():
    labels = np.array(LABELS, object)
    scipy.io.savemat("a.mat", {"s": {"eeg": X.T, "labels": labels, "t": TIMES - 1, "fs": 256}})
    data = pe.read("a.mat", fsample=256)
    np.testing.assert_array_equal(data[0], X)
    assert (data.channel.values.tolist(), data.time[0]) == (LABELS, -1)
    with pytest.raises(ValueError, match="s.fs, give fsample=256"):
        pe.read("a.mat")
    scipy.io.savemat("a.mat", {"open": X, "closed": -X, "fs": 250})
    with pytest.raises(ValueError, match=r"open \(3 x 300\), closed.*variable="):
        pe.read("a.mat", fsample=256)
    with pytest.warns(UserWarning, match="fs is 250"):
        data = pe.read("a.mat", "closed", fsample=256, orientation="chan_time")
    np.testing.assert_array_equal(data[0], -X)
