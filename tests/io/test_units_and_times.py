"""Durations, onsets and directions in other programs' files, against what was written."""

import numpy as np
import pytest

import pyeegent as pe
from tests.file_makers import raw_struct, write_mat, write_set
from tests.signals import ar1


def struct_array(**columns):
    return np.array(list(zip(*columns.values(), strict=True)), [(x, object) for x in columns])


def test_eeglab_events_come_in_seconds_from_zero():
    events = struct_array(type=["a", "b"], latency=[1.0, 151.0], duration=[25.0, 0.0])
    found = pe.read_events(write_set(ar1(1, 300), event=events))
    assert found[["onset", "duration"]].values.tolist() == [[0, 0.25], [1.5, 0]]


def test_a_trigger_lasts_as_long_as_its_code():
    codes = np.zeros(100)
    codes[10:13], codes[13:20], codes[50] = 4, 2, 4
    pe.save(pe.from_array([ar1(100), codes], 100, ["Fz", "Status"]), "codes.h5")
    events = pe.read_events("codes.h5", detectflank="any")
    found = events[["onset", "duration", "value"]].to_numpy(float)
    np.testing.assert_allclose(found, [[0.1, 0.03, 4], [0.13, 0.07, 2], [0.5, 0.01, 4]])


def test_sampleinfo_counts_from_one():
    struct = raw_struct(ar1(2, 1, 50), -0.1, sampleinfo=np.array([[1.0, 50], [191, 240]]))
    np.testing.assert_allclose(pe.read(write_mat(data=struct)).onset, [0.1, 2.0])


@pytest.mark.parametrize(
    ("nose", "front", "right"),
    [
        ("+X", (1, 0), (0, -1)),
        ("-X", (-1, 0), (0, 1)),
        ("+Y", (0, 1), (1, 0)),
        ("-Y", (0, -1), (-1, 0)),
    ],
)
def test_the_nose_is_turned_to_y_and_the_right_ear_to_x(nose, front, right):
    across, along = 90.0 * np.transpose([front, right])
    chanlocs = struct_array(labels=["front", "right"], X=across, Y=along, Z=[0.0, 0.0])
    data = pe.read(write_set(ar1(2, 50), chanlocs=chanlocs, chaninfo={"nosedir": nose}))
    np.testing.assert_allclose([data.x, data.y], [[0, 0.09], [0.09, 0]], atol=1e-12)
