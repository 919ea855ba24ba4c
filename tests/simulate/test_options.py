"""Each option of the simulations, against the equations and sizes that they state."""

import numpy as np
import pytest
import scipy.stats

from pyeegent import simulate
from tests.signals import ar1

SEEDED = {
    "coupled_henon": lambda seed: simulate.coupled_henon(0.2, 20, discard=5, seed=seed),
    "mix": lambda seed: simulate.mix(0.5, 20, seed=seed),
    "mix_network": lambda seed: simulate.mix_network(20, seed=seed).weight.fillna(0),
    "phase_surrogate": lambda seed: simulate.phase_surrogate(ar1(20), seed=seed),
    "iaaft_surrogate": lambda seed: simulate.iaaft_surrogate(ar1(20), seed=seed),
    "irregularity_task": lambda seed: simulate.irregularity_task(1, seed=seed),
    "bias_study": lambda seed: simulate.bias_study(1, 1, 2, seed=seed).recordings["sim01"],
}


@pytest.mark.parametrize("name", SEEDED)
def test_only_the_same_seed_repeats(name):
    first, again, *others = map(SEEDED[name], [0, 0, 1, None, None])
    np.testing.assert_array_equal(first, again)
    assert len({np.asarray(x).tobytes() for x in (first, *others)}) == 4


@pytest.mark.parametrize("coupling", [0, 0.3])
def test_the_henon_maps_follow_their_equations_after_the_discarded_steps(coupling):
    x, y = both = simulate.coupled_henon(coupling, 60, discard=0, seed=0)
    np.testing.assert_allclose(x[2:], 1.4 - x[1:-1] ** 2 + 0.3 * x[:-2], atol=1e-12)
    driven = (coupling * x + (1 - coupling) * y) * y
    np.testing.assert_allclose(y[2:], 1.4 - driven[1:-1] + 0.3 * y[:-2], atol=1e-12)
    later = simulate.coupled_henon(coupling, 45, discard=15, seed=0)
    np.testing.assert_array_equal(later, both[:, 15:])


def test_each_edge_of_the_network_has_its_share_of_noise_which_magnitude_leaves_alone():
    plain = simulate.mix_network(4000, seed=0).weight
    changed = simulate.mix_network(4000, magnitude=3, step=2, seed=0).weight + 2
    for edge, p in zip(["AC", "BD", "CD", "CE", "DE"], [0.1, 0.2, 0.3, 0.4, 0.5], strict=True):
        before, after = (x.loc[:, *edge].values for x in (plain, changed))
        noise = np.isclose(after, before)
        assert noise.size == 4000 and noise.mean() == pytest.approx(p, abs=0.025)
        np.testing.assert_allclose(after[~noise], 3 * before[~noise], atol=1e-12)


def test_one_more_iteration_imposes_the_spectrum_and_then_the_values_once_more():
    x = ar1(200) ** 3
    first, second = (simulate.iaaft_surrogate(x, k, seed=0) for k in (1, 2))
    spectrum = np.fft.fft(first)
    shaped = np.fft.ifft(spectrum / np.abs(spectrum) * np.abs(np.fft.fft(x))).real
    np.testing.assert_array_equal(second, np.sort(x)[shaped.argsort().argsort()])
    assert not np.array_equal(first, second)


def test_the_task_has_the_stated_sd_and_memory():
    data = simulate.irregularity_task(150, seed=0)
    assert data.shape == (150, 19, 641)
    for channel, times, memory in [
        ("Fz", slice(-1, 0.1), 0.95),
        ("Fz", slice(0.1, 0.7), 0.7),
        ("Fz", slice(0.7, 1.5), 0.95),
        ("O1", slice(0.1, 0.7), 0.95),
    ]:
        x = data.sel(channel=channel, time=times).values
        assert np.corrcoef(x[:, 1:].ravel(), x[:, :-1].ravel())[0, 1] == pytest.approx(
            memory, abs=0.015
        )
        assert x.std() == pytest.approx(10, rel=0.05)


def test_the_study_has_the_stated_subjects_blocks_and_targets():
    recordings, behaviour = simulate.bias_study(2, 3, 4, seed=0)
    assert {name: len(x) for name, x in recordings.items()} == {"sim01": 24, "sim02": 24}
    cells = behaviour.groupby(["subject", "condition", "block"]).signal
    assert (cells.size().tolist(), cells.sum().tolist()) == ([4] * 12, [2] * 12)
    own = behaviour[behaviour.subject == "sim02"]
    for name in "condition", "block", "signal", "response":
        np.testing.assert_array_equal(recordings["sim02"][name], own[name])


def test_the_planted_burstiness_grows_in_proportion_to_the_link():
    def log_amplitudes(link):
        """Of the innovations at Fz during the effect, by block. Burstier ones have a lower mean."""
        data = simulate.bias_study(1, 4, 20, link=link, seed=0).recordings["sim01"]
        x = data.sel(channel="Fz", time=slice(0.1, 0.7)).values
        return np.log(np.abs(x[:, 1:] - 0.7 * x[:, :-1])).reshape(8, -1).mean(axis=1)

    none, half, whole = map(log_amplitudes, [0, 0.5, 1])
    assert scipy.stats.linregress(whole - none, half - none).slope == pytest.approx(0.5, abs=0.05)
