"""Principal and independent components as a recording."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core import components
from pyeegent.core.analysis import Analysis
from pyeegent.core.bad_channels import bad_outcome, good_channels
from pyeegent.core.declarations import Bearing, Flow, Kind, always, option
from pyeegent.core.history import Container
from pyeegent.core.labels import locate_label
from pyeegent.core.recording import channel_labels, channel_types, channel_units
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing import mixing
from pyeegent.preprocessing.evoked import Baseline
from pyeegent.preprocessing.ica import RANK_TOLERANCE, pooled, warn_of_few_samples
from pyeegent.preprocessing.steps import finite_samples, warn_of_unshared

_PURPOSE = "The decomposition"
_CONTRASTS = {"pow3": "cube", "tanh": "logcosh", "gauss": "exp"}
_TUNING = {
    "runica": ("pca", "stop", "maxsteps", "extended", "lrate"),
    "fastica": ("pca", "stop", "maxsteps", "approach", "g"),
}


def check_matrix(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """Rows of finite numbers, in a form that a history can hold."""
    try:
        matrix = np.atleast_2d(np.real_if_close(value))
    except ValueError:
        matrix = np.array([""])
    if matrix.ndim != 2 or matrix.dtype.kind not in "iuf" or not np.isfinite(matrix).all():
        raise _checks.refusal(name, "a matrix of finite, real numbers", value)
    return tuple(map(tuple, matrix.astype(float).tolist()))


def demean(data: xr.DataArray, values: Block) -> None:
    """Take each trial's mean, or each piece's, off its signals."""
    Baseline(baselinewindow=(-np.inf, np.inf))._overwrite(data, values)


def _principal_axes(samples: Block) -> tuple[Block, Block]:
    """The mean squares along each axis, largest first, and the axes as rows."""
    strengths, axes = np.linalg.eigh(samples @ samples.T / (samples.shape[1] - 1))
    return strengths[::-1], axes.T[::-1]


class ComponentAnalysis(Analysis):
    """The work of `ft_componentanalysis`, whose options it has, with those of a method unnested.

    `pca`, `stop` and `maxsteps` also stand for FastICA's lastEig, epsilon and maxNumIterations.
    """

    method: str | None = option(_checks.choice("runica", "fastica", "pca", "svd"), "runica")
    channel: tuple[str, ...] = option(check_channel, ("all",))
    numcomponent: int | None = option(_checks.integer(least=1), bearing=Bearing.INCIDENTAL)
    demean: bool = option(_checks.flag, True)
    seed: int = option(_checks.integer(least=0, most=2**32 - 1), 0, bearing=Bearing.INCIDENTAL)
    pca: int | None = option(_checks.integer(least=2), bearing=Bearing.INCIDENTAL)
    stop: float | None = option(_checks.number(above=0))
    maxsteps: int | None = option(_checks.integer(least=1, most=10**6))
    extended: int = option(_checks.integer(least=0, most=10**6), 0)
    lrate: float | None = option(_checks.number(above=0, most=0.1))
    approach: str = option(_checks.choice("defl", "symm"), "defl")
    g: str = option(_checks.choice(*_CONTRASTS, aliases={"gaus": "gauss"}), "pow3")
    unmixing: tuple[tuple[float, ...], ...] | None = option(check_matrix, personal=always)
    topolabel: tuple[str, ...] | None = option(check_channel, personal=always)

    _flow = Flow(Kind.EITHER, Kind.EITHER, needs=("channel", "time"))

    def _reconcile(self, given: set[str]) -> None:
        if self.unmixing or self.topolabel:
            shape = np.shape(self.unmixing or [[]])
            if shape[1] != len(self.topolabel or ()):
                raise ValueError(
                    f"unmixing needs a column for each label of topolabel, but there are "
                    f"{shape[1]} columns and {len(self.topolabel or ())} labels."
                )
            self._unused("with unmixing", "method", "numcomponent")
        others = {*_TUNING["runica"], *_TUNING["fastica"]} - {*_TUNING.get(self.method or "", ())}
        self._unused(f"with method={self.method!r}", *sorted(others))

    def _infomax(self, white: Block) -> Block:
        import mne

        weights = mne.preprocessing.infomax(
            white.T,
            l_rate=self.lrate,
            w_change=self.stop or (1e-6 if len(white) < 33 else 1e-7),
            anneal_step=0.98 if self.extended else 0.9,
            extended=bool(self.extended),
            ext_blocks=self.extended or 1,
            max_iter=self.maxsteps or 512,
            n_small_angle=None,
            rng=self.seed,
            verbose="error",
        )
        return np.asarray(weights)

    def _fastica(self, white: Block) -> Block:
        from sklearn.decomposition import FastICA

        ica = FastICA(
            algorithm="deflation" if self.approach == "defl" else "parallel",
            whiten=False,
            fun=_CONTRASTS[self.g],
            max_iter=self.maxsteps or 1000,
            tol=self.stop or 1e-4,
            random_state=self.seed,
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "FastICA did not converge")
            ica.fit(white.T)
        if ica.n_iter_ >= ica.max_iter:
            warn(f"FastICA did not converge in {ica.max_iter} iterations. Try method='runica'.")
        return np.asarray(ica.components_)

    def _independent(self, samples: Block, scale: float) -> Block:
        """An unmixing for the samples over `scale`, by falling variance of the projections."""
        samples -= samples.mean(axis=1, keepdims=True)
        samples /= scale
        strengths, axes = _principal_axes(samples)
        rank = int((strengths > RANK_TOLERANCE * strengths[0]).sum())
        asked = self.pca or (self.numcomponent if self.method == "runica" else None)
        if (count := min(asked or rank, rank)) < 2:
            raise ValueError(f"ICA needs two or more components, and the data have rank {rank}.")
        if count < max(asked or self.numcomponent or len(samples), self.numcomponent or 0):
            warn(
                f"The data have rank {count}, as after an average reference or pca, so there are "
                f"only {count} components. To say so, set numcomponent={count}."
            )
        warn_of_few_samples(samples.shape[1], count, "numcomponent")
        whitening = axes[:count] / np.sqrt(strengths[:count, None])
        fit = self._infomax if self.method == "runica" else self._fastica
        unmixing = fit(whitening @ samples) @ whitening
        sources = ((unmixing @ axes.T) ** 2 * strengths).sum(axis=1)
        unmixing = unmixing[np.argsort(-sources * (np.linalg.pinv(unmixing) ** 2).sum(axis=0))]
        if self.method == "runica" and count == len(samples):
            unmixing *= np.sqrt(strengths[-1]) / 2  # FieldTrip gives its sphering matrix unit norm
        return np.asarray(unmixing)

    def _fitted(self, values: Block, channels: Indices) -> tuple[Block, Block]:
        """The topographies and the unmixing."""
        samples = pooled(values if channels.size == values.shape[1] else values[:, channels])
        if samples.shape[1] < 2 or not samples.any():
            raise ValueError("There is nothing to decompose: the chosen channels are flat.")
        if (self.numcomponent or 0) > channels.size:
            raise ValueError(
                f"numcomponent={self.numcomponent} is more than the {channels.size} channels."
            )
        if self.method in _TUNING:
            first = pooled(values[:1, channels])
            basis = first if first.shape[1] > 1 and first.any() else samples
            size = np.sqrt(np.linalg.norm(basis @ basis.T / basis.shape[1], 2))
            unmixing = self._independent(samples, size)
        else:
            unmixing = _principal_axes(samples)[1]
        topo = np.linalg.pinv(unmixing)
        # A component's sign is arbitrary, so its largest weight is made positive.
        signs = np.sign(topo[np.abs(topo).argmax(axis=0), np.arange(len(unmixing))])
        kept = slice(self.numcomponent)
        return (topo * signs)[:, kept], (unmixing * signs[:, None])[kept]

    def _given(self, data: xr.DataArray, chosen: Indices) -> tuple[Indices, Block]:
        """The channels of `topolabel` in the data's order, and the unmixing for that order."""
        labels = [channel_labels(data)[k] for k in chosen]
        places = [locate_label(x, labels, "the chosen data") for x in self.topolabel or ()]
        if len(set(places)) < len(places):
            raise ValueError("topolabel names a channel twice.")
        return chosen[np.sort(places)], np.array(self.unmixing)[:, np.argsort(places)]

    def run(self, data: Container) -> Container:
        """Decompose a recording or an ERP, and return the components' time courses as such."""
        signals = mixing.as_signals(data, _PURPOSE)
        chosen, values = pick_channels(signals, self.channel), finite_samples(signals)
        if self.demean:
            demean(signals, values)
        outcome = {}
        if self.unmixing:
            channels, unmixing = self._given(signals, chosen)
        else:
            channels, outcome = (
                good_channels(signals, chosen, "channel"),
                bad_outcome(signals, chosen),
            )
        warn_of_unshared(signals, values, channels, _PURPOSE)
        topolabel = [channel_labels(signals)[k] for k in channels]
        if self.unmixing:
            topo = np.linalg.pinv(unmixing)
        else:
            is_trigger = np.array(channel_types(signals))[channels] == "trigger"
            if triggers := listing(np.array(topolabel)[is_trigger]):
                warn(f"The trigger channel {triggers} is decomposed too. Set channel='EEG'.")
            topo, unmixing = self._fitted(values, channels)
        labels = [f"{self.method or 'component'}{k + 1:03d}" for k in range(len(unmixing))]
        units = {channel_units(signals)[k] for k in channels}
        columns = {
            "channel": labels,
            "chantype": ["component"] * len(labels),
            "chanunit": [units.pop() if len(units) == 1 else "unknown"] * len(labels),
        }
        sources = mixing.with_channels(
            signals,
            mixing.weighted_sums(unmixing, values, channels, spare=True),
            {name: xr.Variable("channel", x) for name, x in columns.items()},
        )
        behind = components.packed(mixing.channel_coords(signals, channels))
        matrices = topo, unmixing, topolabel, labels, behind
        sources.attrs = sources.attrs | dict(zip(components.ATTRIBUTES, matrices, strict=True))
        found: Container = mixing.shaped_like(data, sources)
        return self._recorded(found, data, outcome)  # type: ignore[type-var]
