"""Means of power over trials, and over bands."""

import numpy as np
import scipy
import xarray as xr

from pyeegent.analysis.frequency.options import Bands
from pyeegent.analysis.frequency.plans import Plan
from pyeegent.core.limits import require_room
from pyeegent.core.progress import progress
from pyeegent.core.variables import between
from pyeegent.kernels.filters import remove_polynomial
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, map_stretches
from pyeegent.preprocessing.steps import finite_samples


def pooled_power(
    plan: Plan, data: xr.DataArray, trials: Indices, channels: Indices, groups: Indices
) -> tuple[Block, Indices]:
    """The mean of the trials' power, and their number, as channel x freq x time x group."""
    windows = 1 if plan.time is None else plan.time.labels.size
    shape = (channels.size, plan.freq.labels.size, windows, groups.max() + 1)
    require_room(
        np.prod(shape, dtype=float) * 5,
        "A result of {:,} channels x {:,} frequencies x {:,} windows x {:,} groups".format(*shape),
        "Ask for fewer foi or toi.",
    )
    means, counts = np.zeros(shape), np.zeros(shape, np.int64)
    estimate = plan.estimator()
    with progress(channels.size, "Power") as advance:
        for channel, position in enumerate(channels):
            samples = finite_samples(data.isel(channel=[position]).isel(trial=trials))[:, 0]
            samples[groups < 0] = np.nan
            if plan.polyremoval >= 0 and plan.time is not None:
                samples = map_stretches(lambda x: remove_polynomial(x, plan.polyremoval), samples)
            weights = np.zeros(shape[1:])
            for found in estimate(samples):
                cells, place = np.unique(
                    found.times * shape[3] + groups[found.trials], return_inverse=True
                )
                bins = found.foi[:, None], *np.divmod(cells, shape[3])
                table = found.weights, (place, np.arange(place.size))
                summing = scipy.sparse.csr_array(table, shape=(cells.size, place.size))
                means[channel][bins] += (summing @ found.power).T
                weights[bins] += np.bincount(place, found.weights)
                counts[channel][bins] += np.bincount(place)
            means[channel] /= np.where(weights > 0, weights, np.nan)
            advance(1)
    return means, counts


def band_means(spectrum: xr.DataArray, bands: Bands) -> xr.DataArray:
    """The mean over the frequencies of each band."""
    foi = np.sort(spectrum["freq"].values)
    means = []
    for name, (low, high) in bands.items():
        inside = between(spectrum, "freq", (low, high), f"bands[{name!r}]")
        step = np.diff(foi).max(initial=0) + 1e-9
        if low < foi[0] - step or high > foi[-1] + step:
            raise ValueError(
                f"The band {name!r} runs from {low:g} to {high:g} Hz, but foi only from "
                f"{foi[0]:g} to {foi[-1]:g} Hz. Widen foi, or narrow the band."
            )
        means.append(inside.mean("freq", skipna=False, keep_attrs=True).variable)
    joined = xr.Variable.concat(means, "band").transpose("channel", "band", ...)
    return xr.DataArray(joined).assign_coords(band=list(bands))
