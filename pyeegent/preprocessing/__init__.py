"""Steps from a raw recording to clean trials. Each takes a recording and returns a new one."""

from typing import TYPE_CHECKING

from pyeegent import _lazy

if TYPE_CHECKING:
    from pyeegent.preprocessing.append import AppendData
    from pyeegent.preprocessing.caps import SetCap
    from pyeegent.preprocessing.denoising import WaveletDenoise
    from pyeegent.preprocessing.evoked import Baseline, SubtractERP
    from pyeegent.preprocessing.filters import Filter, HarmonicWaveletFilter
    from pyeegent.preprocessing.ica import ICA
    from pyeegent.preprocessing.laplacian import SurfaceLaplacian
    from pyeegent.preprocessing.pieces import CutPieces
    from pyeegent.preprocessing.realignment import Realign
    from pyeegent.preprocessing.references import Rereference
    from pyeegent.preprocessing.rejection import RejectByThreshold, RejectByZValue, rejected_trials
    from pyeegent.preprocessing.resampling import Resample
    from pyeegent.preprocessing.selection import SelectData
    from pyeegent.preprocessing.trends import Detrend, SVDDetrend
    from pyeegent.preprocessing.trials import DefineTrials

__all__ = [
    "ICA",
    "AppendData",
    "Baseline",
    "CutPieces",
    "DefineTrials",
    "Detrend",
    "Filter",
    "HarmonicWaveletFilter",
    "Realign",
    "RejectByThreshold",
    "RejectByZValue",
    "Rereference",
    "Resample",
    "SVDDetrend",
    "SelectData",
    "SetCap",
    "SubtractERP",
    "SurfaceLaplacian",
    "WaveletDenoise",
    "rejected_trials",
]

_lazy.attach(__name__)
