"""What a script that goes on in the other language finds in a file."""

import numpy as np
import pytest
import scipy.io
import xarray as xr

import pyeegent as pe
from tests.file_makers import write_mat
from tests.io.fieldtrip.test_exporting_results import entropy, exported
from tests.io.fieldtrip.test_reading_results import noise, struct_of

TRL = [[11, 30, -5, 7, 1], [41, 60, -5, 8, 2], [211, 230, -5, 9, 3]]


def epochs():
    continuous = pe.from_array(noise(2, 400), 100.0)
    return pe.ft_redefinetrial({"trl": [[1, 100, -20, 5], [201, 300, -20, 6]]}, continuous)


def trialinfo_of(data):
    return exported(data, "raw")["trialinfo"]


@pytest.mark.parametrize("pieces", [False, True])
def test_the_columns_of_a_trl_keep_their_numbers(pieces):
    data = pe.ft_redefinetrial({"length": 1}, epochs()) if pieces else epochs()
    found = trialinfo_of(pe.ft_redefinetrial({"trl": TRL}, data))
    np.testing.assert_array_equal(found[:, :2], np.array(TRL)[:, 3:])


def test_later_columns_lie_where_released_scripts_found_them():
    cut = pe.ft_redefinetrial({"trl": [row[:3] for row in TRL]}, epochs())
    assert trialinfo_of(cut.assign_coords(rt=("trial", [4, 3, 2])))[:, 1].tolist() == [4, 3, 2]
    pieces = pe.ft_redefinetrial({"length": 0.5}, epochs())
    found = trialinfo_of(pieces.assign_coords(rt=("trial", [4, 3, 2, 1])))
    assert found.T.tolist() == [[5, 5, 6, 6], [0, 0, 1, 1], [4, 3, 2, 1]]


def test_kept_trials_of_an_erp_say_which_samples_they_hold():
    kept = pe.ft_timelockanalysis({"keeptrials": "yes", "latency": [0, 0.5]}, epochs())
    assert exported(kept)["sampleinfo"].tolist() == [[21, 71], [221, 271]]
    for uneven in [0], [0, 1, 5]:
        assert "sampleinfo" not in exported(kept.isel(time=uneven)).dtype.names


def test_a_relative_change_of_entropy_does_not_come_back_in_nats():
    change = pe.ft_freqbaseline({"baseline": [0, 0], "baselinetype": "relchange"}, entropy())
    pe.export(change, "out.mat")
    assert pe.read("out.mat").sampen.attrs == change.sampen.attrs


@pytest.mark.parametrize(("times", "as_result"), [(1, False), (5, True)])
def test_kept_trials_from_matlab_open_as_a_result(times, as_result):
    struct = struct_of("rpt_chan_time", (3, 2, times), "trial", trialinfo=noise(3, 1))
    write_mat(timelock=struct)
    kept = pe.read("made.mat", as_result=as_result)
    assert kept.avg.dims == ("trial", "channel", "time")
    np.testing.assert_array_equal(kept.avg, noise(3, 2, times))
    np.testing.assert_array_equal(kept.trialinfo, noise(3))


def test_an_erp_from_inputfile_goes_to_outputfile_as_a_timelock():
    write_mat(erp=struct_of("chan_time", (2, 5), "avg", dof=np.full((2, 5), 9.0)))
    pe.ft_timelockbaseline({"inputfile": "made", "outputfile": "out", "baseline": [0.1, 0.1]})
    saved = scipy.io.loadmat("out.mat", simplify_cells=True)["timelock"]
    np.testing.assert_allclose(saved["avg"], noise(2, 5) - noise(2, 5)[:, :1])
    pe.export(epochs()[:1], "raw.mat")
    assert isinstance(pe.ft_selectdata({"inputfile": "raw"}), xr.DataArray)


def test_twins_take_the_powspctrm_that_a_script_made_of_an_entropy():
    struct = struct_of("chan_freq_time", (2, 3, 2), "sampen", config={"timescales": [1.0, 2, 3]})
    write_mat(mse=struct | {"timescales": struct["freq"], "powspctrm": -noise(2, 3, 2)})
    mse = pe.read("made.mat")
    group = [mse * factor for factor in (5, 6, 8, 1, 2, 4)]
    test = {"method": "analytic", "statistic": "indepsamplesT", "design": [[1, 1, 1, 2, 2, 2]]}
    assert (pe.ft_freqstatistics(test | {"correctm": "no"}, *group).stat < 0).all()
    for result in (
        pe.ft_freqgrandaverage({}, *group),
        pe.ft_appendfreq({"appenddim": "rpt"}, *group),
        pe.ft_freqdescriptives({}, mse),
        pe.ft_freqbaseline({"baseline": [0.1, 0.1]}, mse),
    ):
        assert list(result) == ["powspctrm"]


def test_a_mere_copy_of_a_groups_entropy_is_read_once():
    shape = 4, 2, 3, 2
    struct = struct_of("subj_chan_freq_time", shape, config={"timescales": [1.0, 2, 3]})
    write_mat(mse=struct | {"timescales": struct["freq"], "sampen": noise(*shape)})
    assert list(pe.read("made.mat")) == ["sampen"]
