"""Removing artefacts by independent component analysis."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pyeegent import _checks
from pyeegent._messages import listing, warn
from pyeegent.core.analysis import Analysis
from pyeegent.core.bad_channels import bad_outcome, good_channels
from pyeegent.core.declarations import (
    RECORDING_STEP,
    Bearing,
    always,
    option,
)
from pyeegent.core.recording import as_recording, channel_labels, sampling_rate
from pyeegent.core.selection import check_channel, pick_channels
from pyeegent.kernels.pools import Indices
from pyeegent.kernels.stretches import Block, map_stretches
from pyeegent.preprocessing.filters import butterworth
from pyeegent.preprocessing.references import common_unit
from pyeegent.preprocessing.spikes import spike_channel
from pyeegent.preprocessing.steps import check_band, finite_samples, shared_samples

_EYE_BAND = (1.0, 10.0)
_MOST_ITERATIONS = 1000
# Components this much weaker than the strongest are the rounding of single-precision files.
RANK_TOLERANCE = 1e-10


class _Decomposition(NamedTuple):
    channels: Indices
    virtual: dict[str, Block]
    sources: Block  # trial x component x time
    mixing: Block  # real and virtual channels x component
    unmixing: Block


def pooled(trials: Block) -> Block:
    """Trial x channel x time as channel x the samples that all channels have."""
    return np.moveaxis(trials, 1, 0)[:, ~np.isnan(trials).any(axis=1)]


def warn_of_few_samples(length: int, count: int, name: str) -> None:
    """Warn if so many samples cannot determine `count` components, which the option `name` sets."""
    if length < 5 * count**2:
        warn(
            f"{length} samples are few for {count} components, which take about "
            f"{20 * count**2}. Use more data, or a lower {name}."
        )


def _correlations(sources: Block, probe: Block) -> Block:
    """Each source's absolute correlation with a trace of trial x time."""
    samples = pooled(np.hstack([sources, probe[:, None]]))
    with np.errstate(invalid="ignore", divide="ignore"):  # a flat probe matches nothing
        return np.nan_to_num(np.abs(np.atleast_2d(np.corrcoef(samples))[-1, :-1]))


class ICA(Analysis):
    """Remove independent components, chosen by number, by eye channels or by spikes.

    MNE fits the decomposition to all trials together. Components are numbered from 0 by falling
    variance; `components` gives them for inspection. With the same data and options they come
    out the same on one machine, but numbers need not carry over to other library versions. The
    history records what was removed and why.

    Channels marked in the coordinate `bad` are not decomposed and stay as they are, as in MNE. Nor
    do they serve as `eogchannel` or `spikechannel`.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    channel : str or list of str
        The channels to decompose and clean. The others stay as they are.
    method : {"fastica", "infomax"}
        FastICA, or extended infomax (FieldTrip's "runica" with ``extended``).
    n_components : int, optional
        By default the data's rank, which an average reference lowers by one.
    hpfreq : float
        The fit uses a copy that is high-passed at this frequency (Hz); 0 for none.
    seed : int
        Seeds the starting point.
    component : list of int, optional
        Components to remove.
    eogchannel : str or list of str, optional
        Remove the components whose absolute correlation with one of these channels, from 1 to
        10 Hz, reaches `eogthreshold`.
    eogthreshold : float
        That correlation.
    spikechannel : str or list of str, optional
        For each of these, such as Fp1 and Fp2, add a virtual channel to the decomposition, and
        remove the component that correlates best with it. It holds the signal from 30 to 100 Hz
        within 12 ms of samples beyond `spikethreshold` robust SDs, and 0 elsewhere: a band-pass
        threshold detector, which marks saccadic spikes and any other sharp transient.
    spikethreshold : float
        That number of SDs.

    Examples
    --------
    >>> import numpy as np, pyeegent as pe
    >>> rng = np.random.default_rng(0)
    >>> sources = rng.laplace(size=(3, 5000))
    >>> mixed = np.vstack([rng.normal(size=(3, 3)) @ sources, sources[0]])
    >>> data = pe.from_array(mixed, fsample=100, label=["Fz", "Cz", "Pz", "VEOG"])
    >>> clean = pe.preprocessing.ICA(eogchannel="VEOG", seed=0).run(data)
    >>> len(pe.history(clean)[-1].outcome["removed"])
    1
    """

    channel: tuple[str, ...] = option(check_channel, ("EEG",))
    method: str = option(_checks.choice("fastica", "infomax"), "fastica")
    n_components: int | None = option(_checks.integer(least=2), bearing=Bearing.INCIDENTAL)
    hpfreq: float = option(_checks.number(least=0), 1.0)
    seed: int = option(_checks.integer(least=0, most=2**32 - 1), 0, bearing=Bearing.INCIDENTAL)
    component: tuple[int, ...] | None = option(
        _checks.vector(_checks.integer(least=0), unique=True, fractions=False),
        personal=always,
        instead="eogchannel",
    )
    eogchannel: tuple[str, ...] | None = option(check_channel)
    eogthreshold: float = option(_checks.number(above=0, most=1), 0.5)
    spikechannel: tuple[str, ...] | None = option(check_channel)
    spikethreshold: float = option(_checks.number(above=0), 5.0)

    _flow = RECORDING_STEP

    def _reconcile(self, given: set[str]) -> None:
        for kind in "eog", "spike":
            if f"{kind}channel" not in given:
                self._unused(f"without {kind}channel", f"{kind}threshold")

    def _probes(self, data: xr.DataArray, name: str) -> Indices:
        """The good channels that `eogchannel` or `spikechannel` names."""
        if not (entries := getattr(self, name)):
            return np.empty(0, np.int64)
        return good_channels(data, pick_channels(data, entries, name), name, named=True)

    def _unmixing(self, samples: Block) -> Block:
        """Fit channel x sample, which has unit variance overall."""
        import mne

        strengths = np.linalg.eigvalsh(np.atleast_2d(np.cov(samples)))
        rank = int((strengths > RANK_TOLERANCE * strengths[-1]).sum())
        count = self.n_components or rank
        if not 2 <= count <= rank:
            raise ValueError(f"ICA cannot find {max(count, 2)} components in data of rank {rank}.")
        warn_of_few_samples(samples.shape[1], count, "n_components")
        info = mne.create_info(len(samples), 100.0, "eeg", verbose="error")
        ica = mne.preprocessing.ICA(
            count,
            method=self.method,
            fit_params={"extended": True} if self.method == "infomax" else None,
            max_iter=_MOST_ITERATIONS,
            random_state=self.seed,
            verbose="error",
        )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "FastICA did not converge")
            ica.fit(mne.io.RawArray(samples, info, verbose="error"), verbose="error")
        if self.method == "fastica" and ica.n_iter_ >= _MOST_ITERATIONS:
            warn(
                f"FastICA did not converge in {_MOST_ITERATIONS} iterations. Try a lower "
                "n_components, or method='infomax'."
            )
        rotation = ica.unmixing_matrix_ @ ica.pca_components_[:count]
        return np.asarray(rotation / ica.pre_whitener_.T)

    def _virtual_channels(self, data: xr.DataArray, values: Block) -> dict[str, Block]:
        virtual = {}
        for channel in self._probes(data, "spikechannel"):
            label = channel_labels(data)[channel]
            spikes = spike_channel(values[:, channel], sampling_rate(data), self.spikethreshold)
            if np.nan_to_num(spikes).any():
                virtual[label] = spikes
            else:
                warn(f"{label} has no spike beyond spikethreshold={self.spikethreshold:g} SDs.")
        return virtual

    def _decompose(self, data: xr.DataArray, values: Block) -> _Decomposition:
        channels = good_channels(data, pick_channels(data, self.channel), "channel")
        fsample = sampling_rate(data)
        common_unit(data, channels, "ICA")
        virtual = self._virtual_channels(data, values)
        inputs = shared_samples(data, values, channels, "ICA")
        inputs = np.hstack([inputs, *(trace[:, None] for trace in virtual.values())])
        fitted = inputs
        if self.hpfreq:
            check_band("hpfreq", self.hpfreq, fsample)
            fitted = map_stretches(butterworth([("highpass", self.hpfreq, 4)], fsample), inputs)
        samples = pooled(fitted)
        if not (spread := samples.std()) > 0:
            raise ValueError("ICA has nothing to decompose: the chosen channels are flat.")
        unmixing = self._unmixing(samples / spread) / spread
        covariance = np.cov(samples) @ unmixing.T
        mixing = np.linalg.solve(unmixing @ covariance, covariance.T).T
        # A component's sign is arbitrary, so its largest weight is made positive.
        signs = np.sign(mixing[np.abs(mixing).argmax(axis=0), np.arange(mixing.shape[1])])
        mixing, unmixing = mixing * signs, unmixing * signs[:, None]
        sources = unmixing @ (inputs - pooled(inputs).mean(axis=1, keepdims=True))
        return _Decomposition(channels, virtual, sources, mixing, unmixing)

    def _to_remove(
        self, data: xr.DataArray, values: Block, found: _Decomposition
    ) -> dict[int, str]:
        """Each component that goes, and why."""
        count = found.sources.shape[1]
        if max(self.component or [0]) >= count:
            raise ValueError(f"component must be from 0 to {count - 1}: there are {count} of them.")
        reasons = dict.fromkeys(self.component or (), "chosen by number")
        for label, spikes in found.virtual.items():
            match = _correlations(found.sources, spikes)
            reasons[int(match.argmax())] = f"r = {match.max():.2f} with the spikes of {label}"
        if self.eogchannel:
            check_band("The band of eogchannel", _EYE_BAND, sampling_rate(data))
            slow = butterworth([("bandpass", _EYE_BAND, 4)], sampling_rate(data))
            sources, best = map_stretches(slow, found.sources), 0.0
            eyes = self._probes(data, "eogchannel")
            for eye in eyes:
                match = _correlations(sources, map_stretches(slow, values[:, eye]))
                best = max(best, match.max())
                for index in np.flatnonzero(match >= self.eogthreshold).tolist():
                    reasons[index] = f"r = {match[index]:.2f} with {channel_labels(data)[eye]}"
            if best < self.eogthreshold:
                warn(
                    f"No component was removed for {listing(data['channel'].values[eyes])}: the "
                    f"best correlation is {best:.2f}, below eogthreshold={self.eogthreshold:g}."
                )
        return reasons

    def components(self, data: xr.DataArray) -> xr.Dataset:
        """Decompose a recording (trial x channel x time), so that you can choose components.

        Returns
        -------
        xarray.Dataset
            `source` (trial x component x time) and `topo` (channel x component, in the data's
            unit), which `pe.plot.scalp_map` draws one component at a time.
        """
        data = as_recording(data)
        found = self._decompose(data, finite_samples(data))
        coords: dict[Any, Any] = dict(data.isel(channel=found.channels).coords)
        variables = {
            "source": (("trial", "component", "time"), found.sources),
            "topo": (
                ("channel", "component"),
                found.mixing[: found.channels.size],
                {"long_name": "Weight"},
            ),
        }
        if "source" in coords:
            coords["trialinfo_source"] = coords.pop("source").variable
        return xr.Dataset(
            variables, coords | {"component": np.arange(len(found.unmixing))}, data.attrs
        )

    def _check_runnable(self) -> None:
        if not (self.component or self.eogchannel or self.spikechannel):
            raise ValueError(
                "ICA needs component, eogchannel or spikechannel to know what to remove. To look "
                "at the components first, use .components(data)."
            )

    def run(self, data: xr.DataArray) -> xr.DataArray:
        """Return a recording (trial x channel x time) without the components, in the same unit."""
        self._check_runnable()
        data = as_recording(data)
        values = finite_samples(data)
        found = self._decompose(data, values)
        reasons = self._to_remove(data, values, found)
        removed = sorted(reasons)
        projection = found.mixing[: found.channels.size, removed]
        values[:, found.channels] -= projection @ found.sources[:, removed]
        record = [{"component": index, "reason": reasons[index]} for index in removed]
        clean = data.copy(deep=False, data=values)
        options = filter(None, (self.channel, self.eogchannel, self.spikechannel))
        chosen = np.concatenate([pick_channels(data, entries) for entries in options])
        outcome = {"removed": record} | bad_outcome(data, chosen)
        return self._recorded(clean, data, outcome, n_components=len(found.unmixing))
