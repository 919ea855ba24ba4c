"""Scripts, results and study folders from before the steps had FieldTrip's options."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import pyeegent as pe
from pyeegent import preprocessing as pre
from pyeegent.core.likeness import difference

DATA = pe.simulate.irregularity_task(n_trials=4, seed=0)
ALL = {"channel": ["all"], "trials": "all"}
EVENTS = {"prestim": 0.1, "poststim": 0.2}


@pytest.mark.parametrize(
    ("name", "earlier", "other"),
    [
        ("Filter", {"lpfreq": 30.0, "lpfiltord": 6}, {"edges": "fieldtrip"}),
        ("Resample", {"resamplefs": 128.0}, {"padtype": "mean"}),
        ("SelectData", ALL, {"ties": "fieldtrip"}),
        ("TimelockAnalysis", ALL, {"normalizevar": "N"}),
        ("DefineTrials", {"events": "recording"} | EVENTS, {"keeptrialinfo": False}),
    ],
)
def test_an_added_option_enters_a_fingerprint_only_off_its_default(name, earlier, other):
    def fingerprint(options):
        study = pe.Study(recordings="s{subject}.h5", steps=[{name: options}], output="out")
        return study._jobs[0].fingerprint()

    pe.save(DATA, "s1.h5")
    digest = hashlib.sha256(json.dumps([name, earlier], sort_keys=True).encode())
    digest.update(hashlib.sha256(Path("s1.h5").read_bytes()).digest())
    digest.update(f"None False {pe.__version__}".encode())
    assert fingerprint(earlier) == digest.hexdigest() != fingerprint(earlier | other)


def unlike(*histories):
    return difference(*histories, ("old", "new"), ())


def test_a_crop_by_toilim_is_like_one_by_latency():
    def cropped(toilim):
        return pe.history(pe.ft_redefinetrial({"toilim": toilim}, DATA))

    old = pe.history(pre.SelectData(latency=[0, 0.5]).run(DATA))
    assert unlike(old, cropped([0, 0.5])) is None
    assert "latency" in unlike(old, cropped([0, 1]))
    assert "The steps differ" in unlike(old, cropped([[0, 0.5], [0, 1]] * 2))


def test_an_unused_option_is_like_one_that_a_history_lacks():
    test = pe.ClusterStatistics(statistic="onesampleT", dim="trial", alpha=0.2)
    new = pe.history(test.run(DATA[..., :3]))[-1]
    old = new._replace(options={k: x for k, x in new.options.items() if k != "wcm_weight"})
    assert unlike([old], [new]) is None
    assert "wcm_weight" in unlike([old], [new._replace(options=new.options | {"wcm_weight": 2})])


@pytest.mark.filterwarnings("error")
def test_offsets_that_sorting_gives_to_other_trials_warn():
    with pytest.warns(UserWarning, match="first offset goes to the earliest"):
        crossed = pe.ft_redefinetrial({"trials": [3, 1], "offset": [5, 9]}, DATA)
    plain = pe.ft_redefinetrial({"trials": [1, 3], "offset": [5, 9]}, DATA)
    np.testing.assert_array_equal(crossed, plain)
    for offset in 5, [5, 0, 9, 0]:
        pe.ft_redefinetrial({"trials": [3, 1], "offset": offset}, DATA)
