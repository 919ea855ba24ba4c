"""Predicting single trials and groups from networks."""

import importlib
from typing import TYPE_CHECKING, Any

from pyeegent.decoding.groups import FlexibilityDecoding
from pyeegent.decoding.predictor import Predictor
from pyeegent.decoding.trials import DecodingAnalysis

if TYPE_CHECKING:
    from pyeegent.decoding.transformers import DSNP, GraphFeatures, MFNAmplitude

__all__ = [
    "DSNP",
    "DecodingAnalysis",
    "FlexibilityDecoding",
    "GraphFeatures",
    "MFNAmplitude",
    "Predictor",
]


def __getattr__(name: str) -> Any:
    """The transformers derive from scikit-learn, which is slow to import."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.transformers"), name)


def __dir__() -> list[str]:
    return __all__
