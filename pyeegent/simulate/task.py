"""A task in which the stimulus makes frontal EEG more irregular."""

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent.core.arrays import from_array
from pyeegent.core.history import with_step
from pyeegent.core.registry import origin
from pyeegent.simulate.seeds import generator

_FSAMPLE = 256
# The share of the effect that each channel shows.
_EFFECT = {
    "Fp1": 0.5, "Fp2": 0.5, "F7": 0.3, "F3": 0.8, "Fz": 1.0, "F4": 0.8, "F8": 0.3,
    "T7": 0, "C3": 0.2, "Cz": 0.4, "C4": 0.2, "T8": 0,
    "P7": 0, "P3": 0, "Pz": 0, "P4": 0, "P8": 0, "O1": 0, "O2": 0,
}  # fmt: skip
_STEP = origin("simulate.irregularity_task")


def irregularity_task(n_trials: int = 60, *, seed: int | None = None) -> xr.DataArray:
    """Simulate trials whose frontal channels turn more irregular from 0.1 to 0.7 s.

    Each channel is AR(1) noise with an SD of 10 microvolts. Its coefficient is 0.95, and falls
    to 0.7 at Fz during the effect, and less at the channels around it. The SD does not change.

    Parameters
    ----------
    n_trials : int
        Trials, each from -1 to 1.5 s at 256 Hz.
    seed : int, optional
        The same seed gives the same recording.

    Returns
    -------
    xarray.DataArray, shape (n_trials, 19, 641)
        Trial x channel x time, in microvolts.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.simulate.irregularity_task(n_trials=10, seed=0).shape
    (10, 19, 641)
    """
    n_trials = _checks.integer(least=1)("n_trials", n_trials)
    times = np.arange(-_FSAMPLE, 1.5 * _FSAMPLE + 1) / _FSAMPLE
    during = (times >= 0.1) & (times <= 0.7)
    memory = 0.95 - 0.25 * np.outer(during, list(_EFFECT.values()))
    samples = generator(seed).standard_normal((times.size, n_trials, len(_EFFECT)))
    for k in range(1, times.size):
        samples[k] = memory[k] * samples[k - 1] + np.sqrt(1 - memory[k] ** 2) * samples[k]
    data = from_array(10 * samples.transpose(1, 2, 0), _FSAMPLE, list(_EFFECT), -1, chanunit="uV")
    return with_step(data, _STEP, {"n_trials": n_trials, "seed": seed and int(seed)})
