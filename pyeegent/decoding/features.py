"""What the transformers, the analyses and the predictor all do to classes and features."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pyeegent._messages import listing
from pyeegent.core.times import LOCK_TO_STARTS
from pyeegent.core.windows import nearest_sample
from pyeegent.kernels.backends import get_backend
from pyeegent.kernels.stretches import Block
from pyeegent.measures.networks.graphs import graph_metrics
from pyeegent.measures.networks.spatial_patterns import trough_amplitudes

Mask = NDArray[np.bool_]

MFN_CHANNELS, MFN_LATENCY, MFN_HALFWIDTH = ("F3", "Fz", "F4"), (0.22, 0.35), 0.02
GRAPH_FEATURES = ("clustering", "local_efficiency", "global_efficiency", "path_length")


def two_classes(labels: ArrayLike, name: str) -> tuple[NDArray[Any], Mask]:
    """The two classes in sorted order, and which items are of the second."""
    values = pd.Series(np.asarray(labels)).replace("", None)
    if values.isna().any():
        missing = listing(np.flatnonzero(values.isna()))
        raise ValueError(f"{name} has no value at position {missing}. Leave those out.")
    classes = np.unique(values.tolist())
    if classes.size != 2:
        raise ValueError(
            f"{name} must have two classes, but has {classes.size}: {listing(classes)}. Select the "
            "data of two."
        )
    return classes, np.asarray(values == classes[1])


def refuse_gaps(values: Block, names: ArrayLike) -> None:
    """Refuse trials (along the first axis) that hold NaN or infinity."""
    if (spoilt := ~np.isfinite(values).reshape(len(values), -1).all(axis=1)).any():
        raise ValueError(
            f"Trial {listing(np.asarray(names)[spoilt])} holds NaN or infinity. Leave such trials "
            "out, or cut unequal trials to the time that all of them cover."
        )


def graph_features(networks: Block) -> Block:
    """Trial x GRAPH_FEATURES."""
    weights = networks * (1 - np.eye(networks.shape[1]))
    found = graph_metrics(weights, GRAPH_FEATURES, get_backend())
    return np.column_stack(
        [found[x].reshape(len(weights), -1).mean(axis=1) for x in GRAPH_FEATURES]
    )


def uncovered(need: str, name: Any, start: float, samples: int, fsample: float) -> ValueError:
    """The error for a trial that lacks the times that a step or a feature needs."""
    return ValueError(
        f"{need}, but trial {name} runs from {start:g} to {start + (samples - 1) / fsample:g} s. "
        f"Use trials that cover those times. {LOCK_TO_STARTS}"
    )


def mfn_amplitudes(
    epoch: Block,
    name: Any,
    start: float,
    fsample: float,
    latency: tuple[float, float] = MFN_LATENCY,
    halfwidth: float = MFN_HALFWIDTH,
) -> Block:
    """Each channel's amplitude in an epoch whose first sample lies at its own time `start`."""
    first, last = nearest_sample((np.array(latency) - start) * fsample)
    reach = int(halfwidth * fsample + 1e-6)
    if first - reach < 0 or last + reach >= epoch.shape[-1]:
        need = f"{latency[0] - halfwidth:g} to {latency[1] + halfwidth:g} s"
        raise uncovered(f"The MFN needs samples from {need}", name, start, epoch.shape[-1], fsample)
    return trough_amplitudes(epoch, slice(first, last + 1), reach)


def fit_lda(features: Block, second: Mask) -> tuple[Block, float]:
    """Weights and an intercept, whose score is positive for the second class."""
    import sklearn
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    with sklearn.config_context(skip_parameter_validation=True):
        lda = LinearDiscriminantAnalysis().fit(features, second)
    return lda.coef_[0], float(lda.intercept_[0])
