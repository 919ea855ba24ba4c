"""Predicting single trials and groups from networks."""

from typing import TYPE_CHECKING

from pyeegent import _lazy

if TYPE_CHECKING:
    from pyeegent.decoding.groups import FlexibilityDecoding
    from pyeegent.decoding.predictor import Predictor
    from pyeegent.decoding.transformers import DSNP, GraphFeatures, MFNAmplitude
    from pyeegent.decoding.trials import DecodingAnalysis

__all__ = [
    "DSNP",
    "DecodingAnalysis",
    "FlexibilityDecoding",
    "GraphFeatures",
    "MFNAmplitude",
    "Predictor",
]

# The transformers derive from scikit-learn, which is slow to import.
_lazy.attach(__name__, deferred=[f"{__name__}.transformers"])
