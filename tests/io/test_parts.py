"""Reading a part of a file, pauses, labels and triggers, alike in every format."""

import tracemalloc
import warnings

import mne
import numpy as np
import pytest
import xarray as xr

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.times import own_times
from pyeegent.io.reading import open_recording
from tests.file_makers import write_set
from tests.io.vendors.writers import annotations, noise, signal, write_edf, write_vhdr

X, LABELS = noise(3, 1500), ["Fz", "Cz", "EOG"]
SEGMENTS = [f"New Segment,,{k}" for k in (501, 1001)] + [f"Time 0,,{k}" for k in (101, 601, 1101)]


def written(write, name):
    write(pe.from_array(X.reshape(1, 3, -1), 250, LABELS, chanunit="uV"), name)
    return name


def paused_edf():
    stamps = annotations([[k + 0.5037 * (k > 1)] for k in range(6)])
    signals = [*map(signal, LABELS, X), signal("Resp", X[0, :60]), signal("EMG", noise(4500))]
    return write_edf("a.edf", [*signals, stamps], 6, reserved="EDF+D")


FILES = {
    "bdf": lambda: write_edf("a.bdf", list(map(signal, LABELS, X)), 6),
    "paused edf of three rates": paused_edf,
    "paused brainvision": lambda: write_vhdr(X, LABELS, SEGMENTS[:2]),
    "segments": lambda: write_vhdr(X, LABELS, SEGMENTS),
    "eeglab": lambda: write_set(X, [("boundary", 90.5)]),
    "fif": lambda: written(lambda x, name: pe.to_mne(x).save(name, verbose="error"), "a_raw.fif"),
    "fieldtrip": lambda: written(pe.export, "a.mat"),
    "saved": lambda: written(pe.save, "a.h5"),
}


@pytest.mark.filterwarnings("ignore:.*were recorded at a", "ignore:These trials have no sample")
@pytest.mark.parametrize("kind", FILES)
def test_a_part_equals_that_part_of_the_whole(kind):
    file, random = FILES[kind](), np.random.default_rng(1)
    whole = pe.read(file)
    labels = whole.channel.values
    for _ in range(5):
        channel = [labels[0], *random.choice(labels, 2)]
        latency = (start := random.uniform(-0.3, 1.3), start + random.uniform(0.4, 4))
        part = pe.read(file, channel=channel, latency=latency)
        expected = pre.SelectData(channel=channel, latency=latency).run(whole)
        xr.testing.assert_allclose(part, expected, rtol=0, atol=1e-12)
    # A replay repeats the selection.
    xr.testing.assert_allclose(pe.replay(part, whole), part, rtol=0, atol=1e-12)
    xr.testing.assert_equal(open_recording(file).load(np.array([1, 2])), whole[:, 1:3])


@pytest.mark.parametrize(("write", "name"), [(pe.save, "a.h5"), (pe.export, "a.mat")])
def test_reading_a_part_is_no_edit(write, name):
    raw = pe.from_array(X, 250, LABELS)
    write(pre.Detrend().run(raw), name)
    part = pe.read(name, channel="Cz", latency=(1, 2))
    np.testing.assert_allclose(pe.replay(part, raw), part)
    pe.save(pre.Detrend().run(raw).isel(time=slice(900)), "cropped.h5")
    with pytest.raises(ValueError, match="time"):
        pe.replay(pe.read("cropped.h5", channel="Cz"), raw)


def test_a_label_of_trials_named_bad_is_no_edit():
    raw = pe.from_array(X, 250, LABELS)
    labelled = pre.Detrend().run(raw).assign_coords(bad=("trial", [True]))
    filtered = pre.Filter(lpfreq=30).run(labelled)
    np.testing.assert_allclose(pe.replay(filtered, raw), filtered)


def peak(work):
    work()
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def large_bdf(samples):
    import edfio

    signals = [edfio.BdfSignal(x, 250, label=f"E{k}") for k, x in enumerate(samples)]
    status = np.repeat([0.0, 7.0] * 100, samples.shape[1] // 200)
    edfio.Bdf([*signals, edfio.BdfSignal(status, 250, label="Status")]).write("a.bdf")
    return "a.bdf"


@pytest.mark.parametrize(
    "write",
    [large_bdf, write_set, lambda x: write_vhdr(x, [f"E{k}" for k in range(len(x))])],
)
def test_reading_takes_little_more_than_its_result(write):
    samples = noise(32, 50_000)
    file = write(samples)
    data, used = peak(lambda: pe.read(file))
    assert used < 1.3 * data.nbytes
    assert peak(lambda: pe.read(file, latency=(10, 20)))[1] < 0.2 * samples.nbytes
    assert peak(lambda: pe.read(file, channel=data.channel.values[3]))[1] < 0.2 * samples.nbytes
    assert peak(lambda: pe.read_events(file))[1] < 0.05 * samples.nbytes


@pytest.mark.parametrize("seed", range(6))
def test_pauses_cost_little_memory_and_keep_each_sample_at_its_time(seed):
    random, records = np.random.default_rng(seed), 90
    resumed = random.choice(np.arange(1, 20 if seed % 2 else records), 1 + 2 * seed, replace=False)
    stamps = np.arange(records) + np.isin(np.arange(records), resumed).cumsum() * (seed % 3)
    stamps[resumed.max() :] += 3600 * (seed == 5)
    notes = [[t, b"%+d\x14boundary\x14" % t * (k in resumed)] for k, t in enumerate(stamps)]
    numbers = np.arange(records * 1000)
    file = write_edf("a.bdf", [signal("Cz", numbers), annotations(notes)], 90, reserved="BDF+D")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        data = pe.read(file)
    assert data.size < 2 * numbers.size
    values, present = data.values[:, 0], np.isfinite(data.values[:, 0])
    times = np.broadcast_to(own_times(data), values.shape)
    found = values[present].astype(int)
    np.testing.assert_allclose(times[present], stamps[found // 1000] + found % 1000 / 1000)
    lost = np.setdiff1d(numbers, found)
    assert set(lost) <= set(resumed * 1000) and bool(lost.size) == bool(said)
    assert not np.isin(values[:, 1:][present[:, :-1]], resumed * 1000).any()  # none follows on


@pytest.mark.parametrize(
    "write",
    [
        lambda labels: write_edf("a.edf", [signal(x, X[0]) for x in labels], 6),
        lambda labels: write_vhdr(noise(4, 9), labels),
    ],
)
def test_repeated_and_numeric_labels(write):
    with pytest.warns(UserWarning, match="Several channels have the label Cz"):
        data = pe.read(write(["Cz", "7", "Cz", "Cz-0"]))
    assert data.channel.values.tolist() == ["Cz-1", "7", "Cz-2", "Cz-0"]


@pytest.mark.filterwarnings("ignore:.*steps lead down")
@pytest.mark.parametrize("rest", [0, 0xFF00])
@pytest.mark.parametrize("form", ["bdf", "h5"])
def test_onsets_are_those_of_mne(rest, form):
    random = np.random.default_rng(3)
    codes = rest + np.repeat(
        random.choice([0, 0, 1, 5, 12, 133], 3000), random.integers(2, 9, 3000)
    )
    file = write_edf("a.bdf", [signal("Status", codes[:12000])], 12)
    raw = mne.io.read_raw_bdf(file, verbose="error")
    if form == "h5":
        pe.save(pe.read(file), file := "a.h5")
    expected = mne.find_events(raw, verbose="error")[:, [0, 2]]
    np.testing.assert_array_equal(pe.read_events(file)[["sample", "value"]], expected)


def test_only_a_falling_step_to_a_new_code_is_pointed_out():
    def codes(*levels, **options):
        pe.save(pe.from_array([np.repeat(levels, 3)], 10, ["Trigger"]), "a.h5")
        return pe.read_events("a.h5", **options).value.tolist()

    assert codes(0, 5, 261, 5, 0, 5, 8, 5, 0, 5, 261, 256, 0) == [5, 261, 5, 8, 5, 261]
    assert codes(0, -3, 0, 0) == [-3] and codes(-100, -100, -97, -100) == [-97]
    with pytest.warns(UserWarning, match="1 steps lead down.*detectflank='any'"):
        assert codes(0, 20, 10, 0) == [20]
    assert codes(0, 20, 10, 0, detectflank="any") == [20, 10]
