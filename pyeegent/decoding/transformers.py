"""Features as scikit-learn transformers."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from pyeegent import _checks
from pyeegent.core.identity import labels_with, values_by_trial
from pyeegent.core.labels import locate_label
from pyeegent.core.networks import NODES, as_networks, check_weights, symmetric
from pyeegent.core.recording import as_recording, channel_labels, coords_along, sampling_rate
from pyeegent.core.times import time_shifts
from pyeegent.decoding import features
from pyeegent.kernels.stretches import Block
from pyeegent.measures.networks.spatial_patterns import filter_features, fit_filters


def _networks(networks: Any, order: Sequence[str] | None = None) -> tuple[Block, list[str] | None]:
    """Trial x channel x channel, and the labels if there are any. Those follow `order`."""
    labels = None
    if isinstance(networks, xr.DataArray | xr.Dataset):
        networks = as_networks(networks)
        labels = channel_labels(networks) if "channel" in networks.coords else None
        if labels and order:
            places = [locate_label(label, labels, "these networks") for label in order]
            networks = networks.isel(channel=places, channel_to=places)
    weights = np.asarray(networks, np.float64)
    if weights.ndim != 3 or weights.shape[1] != weights.shape[2]:
        raise ValueError(
            f"X must be trial x channel x channel, but has the shape {weights.shape}. Compute the "
            "networks without timwin."
        )
    features.refuse_gaps(weights, np.arange(len(weights)))
    return weights, labels


def _classes_by_label(X: Any, y: Any) -> Any:
    """`y` in the order of `X`, if both have labels."""
    if isinstance(X, xr.Dataset):
        X = X.get("weight")
    if not isinstance(X, xr.DataArray) or (given := labels_with("y", y)) is None:
        return y
    dim = "trial" if "trial" in X.dims else next((x for x in X.dims if x not in NODES), None)
    known = {name: ("trial", x.values) for name, x in coords_along(X, str(dim)).items()}
    if dim not in known:
        return y
    try:
        return np.array(values_by_trial(xr.Dataset(coords=known), given, "y"))
    except ValueError:
        # scikit-learn's splitters shuffle a table's row numbers along with X.
        if hasattr(y, "index") and y.index.name is None and y.index.dtype.kind in "iu":
            return y
        raise


class _Transformer(TransformerMixin, BaseEstimator):
    def fit_transform(self, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit, and give the features of X. A labelled `y` must be in the order of X."""
        joined = _classes_by_label(X, y)
        if joined is not y and list(map(str, joined)) != list(map(str, np.ravel(y))):
            raise ValueError(
                "y is labelled, and has other trials than X or another order, but the next step "
                "of a pipeline pairs them by position. Give y.sel(trial=X.trial), or "
                "y.loc[X.trial.values] for a Series."
            )
        return self.fit(X, y, **fit_params).transform(X)


class DSNP(_Transformer):
    """Discriminative spatial network patterns (Si et al., 2020), as a scikit-learn transformer.

    With C1 and C2 the two classes' mean networks, the filters solve C1 C1' p = lambda C2 C2' p at
    both ends of lambda. A network C has the features ln var(p' C), one for each filter.

    Parameters
    ----------
    n_pairs : int
        Filters at each end.
    shrinkage : float
        From 0 to 1: how far each C C' moves towards a multiple of the identity, for class means
        that are nearly singular.

    Attributes
    ----------
    filters_ : ndarray, shape (n_channels, 2 * n_pairs)
    eigenvalues_ : ndarray, shape (2 * n_pairs,)
        Falling.
    classes_ : ndarray, shape (2,)
    channels_ : list of str or None
        The labels of labelled training networks, by which later ones are matched.

    Examples
    --------
    >>> import pyeegent as pe
    >>> nets = pe.ConnectivityAnalysis(foilim=(1, 20)).run(pe.simulate.irregularity_task(10))
    >>> pe.decoding.DSNP(n_pairs=3).fit_transform(nets.weight, ["accept", "reject"] * 5).shape
    (10, 6)
    """

    def __init__(self, n_pairs: int = 3, shrinkage: float = 0.0) -> None:
        self.n_pairs = n_pairs
        self.shrinkage = shrinkage

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Learn the filters from networks (trial x channel x channel) and each one's class.

        A DataArray of classes, or a Series indexed by trial, is joined to labelled networks.
        """
        n_pairs = _checks.integer(least=1)("n_pairs", self.n_pairs)
        shrinkage = _checks.number(least=0, most=0.999)("shrinkage", self.shrinkage)
        networks, self.channels_ = _networks(X)
        y = _classes_by_label(X, y)
        if np.shape(y) != networks.shape[:1]:
            raise ValueError(f"y must have one class for each of the {len(networks)} networks.")
        self.classes_, second = features.two_classes(y, "y")
        self.filters_, self.eigenvalues_ = fit_filters(networks, second, n_pairs, shrinkage)
        return self

    def transform(self, X: Any) -> Block:
        """The features (trial x filter) of networks (trial x channel x channel)."""
        check_is_fitted(self, "filters_")
        networks, _ = _networks(X, self.channels_)
        if networks.shape[1] != len(self.filters_):
            raise ValueError(
                f"X has {networks.shape[1]} channels, but the fit had {len(self.filters_)}."
            )
        return filter_features(networks, self.filters_)


class _Stateless(_Transformer):
    def fit(self, X: Any, y: Any = None) -> Self:
        """There is nothing to learn."""
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


class GraphFeatures(_Stateless):
    """Clustering, local efficiency, global efficiency and path length, as a transformer.

    They are those of `NetworkAnalysis`, and one of the baselines of Si et al. (2020).

    Examples
    --------
    >>> import pyeegent as pe
    >>> nets = pe.ConnectivityAnalysis(foilim=(1, 20)).run(pe.simulate.irregularity_task(10))
    >>> pe.decoding.GraphFeatures().fit_transform(nets.weight).shape
    (10, 4)
    """

    def transform(self, X: Any) -> Block:
        """The features (trial x 4) of networks (trial x channel x channel) from 0 to 1."""
        networks = symmetric(_networks(X)[0])
        check_weights(networks * (1 - np.eye(networks.shape[1])))
        return features.graph_features(networks)


class MFNAmplitude(_Stateless):
    """The medial frontal negativity, as a transformer: the mean around the most negative sample.

    It is one of the baselines of Si et al. (2020).

    Parameters
    ----------
    channel : list of str
        One feature each, in this order.
    latency : (float, float)
        The seconds in which to look for the peak.
    halfwidth : float
        The seconds to average on each side of it.

    Examples
    --------
    >>> import pyeegent as pe
    >>> pe.decoding.MFNAmplitude().fit_transform(pe.simulate.irregularity_task(10)).shape
    (10, 3)
    """

    def __init__(
        self,
        channel: Sequence[str] = features.MFN_CHANNELS,
        latency: tuple[float, float] = features.MFN_LATENCY,
        halfwidth: float = features.MFN_HALFWIDTH,
    ) -> None:
        self.channel = channel
        self.latency = latency
        self.halfwidth = halfwidth

    def transform(self, X: xr.DataArray) -> Block:
        """The amplitudes (trial x channel, in its unit) of a recording (trial x channel x time)."""
        data = as_recording(X)
        labels = channel_labels(data)
        places = [locate_label(x, labels) for x in _checks.items("channel", self.channel)]
        latency = _checks.interval()("latency", self.latency)
        halfwidth = _checks.number(least=0)("halfwidth", self.halfwidth)
        epochs, names = data.values[:, places].astype(np.float64), data["trial"].values
        # The lowest sample of a window with NaN is that NaN, so a gap that matters shows here.
        epochs[np.isinf(epochs)] = np.nan
        fsample, starts = sampling_rate(data), data["time"].values[0] + time_shifts(data)
        amplitudes = np.array(
            [
                features.mfn_amplitudes(epoch, name, start, fsample, latency, halfwidth)
                for epoch, name, start in zip(epochs, names, starts, strict=True)
            ]
        )
        features.refuse_gaps(amplitudes, names)
        return amplitudes
