"""A study in which frontal entropy follows decision bias."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from pyeegent import _checks
from pyeegent.core.arrays import from_array
from pyeegent.core.history import with_step
from pyeegent.core.registry import origin
from pyeegent.kernels.stretches import Block
from pyeegent.simulate.task import _EFFECT

_FSAMPLE = 128
_TIMES = np.arange(-_FSAMPLE, 1.25 * _FSAMPLE + 1) / _FSAMPLE
_CONDITIONS = np.array(["conservative", "liberal"])
_STEP = origin("simulate.bias_study")


class Study(NamedTuple):
    """Each subject's recording by label, and one table of all trials."""

    recordings: dict[str, xr.DataArray]
    behaviour: pd.DataFrame


def _coloured(innovations: Block, memory: float) -> Block:
    """AR(1) noise with the innovations' variance, stationary from its first sample."""
    scaled = innovations * np.sqrt(1 - memory**2)
    scaled[..., 0] = innovations[..., 0]
    return scipy.signal.lfilter([1], [1, -memory], scaled)


def _eeg(rng: np.random.Generator, bias: Block, liberal: np.ndarray) -> Block:
    """Trial x channel x time in microvolts. `bias` makes a trial's frontal EEG burstier."""
    shape = bias.size, len(_EFFECT), _TIMES.size
    where = np.outer(list(_EFFECT.values()), (_TIMES >= 0.1) & (_TIMES <= 0.7))
    depth = np.sqrt(np.clip(0.45 + 0.4 * bias[:, None, None] * where, 0, None))
    # The envelope's mean square is 1 at any depth, so the innovations stay white, of variance 1.
    envelope = np.exp(depth * _coloured(rng.standard_normal(shape), 0.85) - depth**2)
    noise = _coloured(envelope * rng.standard_normal(shape), 0.7)
    gain = rng.lognormal(0, 0.2) * rng.lognormal(0, 0.05, 2)[liberal]
    parietal = np.array([label[0] in "PO" for label in _EFFECT])
    evoked = np.outer(parietal, np.exp(-(((_TIMES - 0.35) / 0.1) ** 2)))
    height = rng.normal(4, 1, 2)[liberal]
    return 10 * gain[:, None, None] * noise + height[:, None, None] * evoked


def bias_study(
    n_subjects: int = 16,
    n_blocks: int = 4,
    n_trials: int = 20,
    *,
    link: float = 1.0,
    seed: int | None = None,
) -> Study:
    """Simulate a detection study in which a more liberal bias goes with higher frontal entropy.

    Subjects do blocks under a conservative and a liberal instruction, and differ in how far their
    criterion shifts. The EEG is AR(1) noise that comes in bursts. From 0.1 to 0.7 s, at Fz and
    less so around it, a lower criterion makes it more even, which raises its sample entropy but
    leaves its expected spectrum, SD and ERP as they are. The mean shift in criterion has no such
    effect. The amplitude and a parietal ERP vary on their own.

    Parameters
    ----------
    n_subjects : int
    n_blocks : int
        Blocks in each condition.
    n_trials : int
        Trials in a block, half of them with a target. Each runs from -1 to 1.25 s at 128 Hz.
    link : float
        The strength of the planted link, from 0 (none) to 2.
    seed : int, optional
        The same seed gives the same study, and the same behaviour whatever the link.

    Returns
    -------
    recordings : dict of str to xarray.DataArray, shape (trial, 19, 289)
        In microvolts, under the labels "sim01", "sim02" and so on. `condition`, `block`, `signal`
        and `response` lie along `trial`. The coordinate `simulated` passes on to all results.
    behaviour : pandas.DataFrame
        One row a trial: `subject`, `trial`, those four columns, and `simulated`.

    Examples
    --------
    >>> import pyeegent as pe
    >>> recordings, behaviour = pe.simulate.bias_study(3, n_blocks=2, n_trials=10, seed=0)
    >>> recordings["sim01"].shape, len(behaviour)
    ((40, 19, 289), 120)
    """
    options = {
        "n_subjects": _checks.integer(least=1)("n_subjects", n_subjects),
        "n_blocks": _checks.integer(least=1)("n_blocks", n_blocks),
        "n_trials": _checks.integer(least=2)("n_trials", n_trials),
        "link": _checks.number(least=0, most=2)("link", link),
        "seed": None if seed is None else _checks.integer(least=0)("seed", seed),
    }
    blocks, trials = 2 * options["n_blocks"], options["n_trials"]
    run = np.repeat(np.arange(blocks), trials)
    liberal = run % 2
    recordings, tables = {}, []
    for index, rng in enumerate(
        np.random.default_rng(options["seed"]).spawn(options["n_subjects"])
    ):
        own = rng.normal(0, 0.15) + rng.normal(0, 0.6) * (0.5 - liberal)
        own = own + rng.normal(0, 0.25, blocks)[run]
        criterion = 0.6 * (0.5 - liberal) + own
        signal = np.concatenate([rng.permutation(trials) % 2 == 0 for _ in range(blocks)])
        evidence = rng.normal(1.2, 0.15) * (signal - 0.5) + rng.standard_normal(run.size)
        info = {
            "condition": _CONDITIONS[liberal],
            "block": run // 2,
            "signal": signal,
            "response": evidence > criterion,
        }
        label = f"sim{index + 1:02d}"
        samples = _eeg(rng, options["link"] * own, liberal)
        data = from_array(samples, _FSAMPLE, list(_EFFECT), -1, trialinfo=info, chanunit="uV")
        data = data.assign_coords(subject=label, simulated=True)
        recordings[label] = with_step(data, _STEP, options)
        columns = {"subject": label, "trial": np.arange(run.size), **info, "simulated": True}
        tables.append(pd.DataFrame(columns))
    return Study(recordings, pd.concat(tables, ignore_index=True))
