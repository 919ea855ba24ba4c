"""pyeegent: a FieldTrip-style toolbox for the entropy and networks of EEG.

The public interface is what ``__all__`` lists here and in the subpackages named in it. Each
name is imported when it is first used.
"""

from typing import TYPE_CHECKING

from pyeegent import _lazy
from pyeegent._version import __version__

if TYPE_CHECKING:
    from pyeegent import datasets, decoding, measures, plot, preprocessing, simulate, stats
    from pyeegent.analysis.baseline import BaselineChange
    from pyeegent.analysis.connectivity import ConnectivityAnalysis
    from pyeegent.analysis.entropy.analysis import EntropyAnalysis
    from pyeegent.analysis.entropy.signal_sd import SignalSD
    from pyeegent.analysis.frequency.analysis import FrequencyAnalysis
    from pyeegent.analysis.network import NetworkAnalysis
    from pyeegent.analysis.timelock import TimelockAnalysis
    from pyeegent.analysis.variability import FlexibilityAnalysis, VariabilityAnalysis
    from pyeegent.core.arrays import from_array
    from pyeegent.core.cfg import Cfg
    from pyeegent.core.history import history
    from pyeegent.core.montage import channel_positions
    from pyeegent.core.neighbours import channel_neighbours
    from pyeegent.core.recipes import replay
    from pyeegent.fieldtrip.append_results import ft_appendfreq
    from pyeegent.fieldtrip.arithmetic import ft_math
    from pyeegent.fieldtrip.baselines import ft_freqbaseline, ft_timelockbaseline
    from pyeegent.fieldtrip.components import ft_componentanalysis, ft_rejectcomponent
    from pyeegent.fieldtrip.definition import ft_definetrial
    from pyeegent.fieldtrip.density import ft_scalpcurrentdensity
    from pyeegent.fieldtrip.descriptives import ft_freqdescriptives
    from pyeegent.fieldtrip.detection import ft_artifact_threshold, ft_artifact_zvalue
    from pyeegent.fieldtrip.entropy import ft_entropyanalysis, ft_permentropyanalysis
    from pyeegent.fieldtrip.frequency import ft_freqanalysis
    from pyeegent.fieldtrip.grand_averages import ft_freqgrandaverage, ft_timelockgrandaverage
    from pyeegent.fieldtrip.neighbours import ft_prepare_neighbours
    from pyeegent.fieldtrip.networks import ft_connectivityanalysis, ft_networkanalysis
    from pyeegent.fieldtrip.preprocessing import ft_preprocessing
    from pyeegent.fieldtrip.rejection import ft_rejectartifact
    from pyeegent.fieldtrip.resampling import ft_resampledata
    from pyeegent.fieldtrip.selection import ft_selectdata
    from pyeegent.fieldtrip.statistics import ft_freqstatistics, ft_timelockstatistics
    from pyeegent.fieldtrip.timelock import ft_timelockanalysis
    from pyeegent.fieldtrip.trials import ft_appenddata, ft_redefinetrial
    from pyeegent.io.export import export
    from pyeegent.io.hdf5 import load, save
    from pyeegent.io.mne_objects import from_mne, to_mne
    from pyeegent.io.reading import read, read_events
    from pyeegent.io.tables.reader import read_table
    from pyeegent.stats.cluster.analysis import ClusterStatistics
    from pyeegent.study.study import Study

__all__ = [
    "BaselineChange",
    "Cfg",
    "ClusterStatistics",
    "ConnectivityAnalysis",
    "EntropyAnalysis",
    "FlexibilityAnalysis",
    "FrequencyAnalysis",
    "NetworkAnalysis",
    "SignalSD",
    "Study",
    "TimelockAnalysis",
    "VariabilityAnalysis",
    "__version__",
    "channel_neighbours",
    "channel_positions",
    "datasets",
    "decoding",
    "export",
    "from_array",
    "from_mne",
    "ft_appenddata",
    "ft_appendfreq",
    "ft_artifact_threshold",
    "ft_artifact_zvalue",
    "ft_componentanalysis",
    "ft_connectivityanalysis",
    "ft_definetrial",
    "ft_entropyanalysis",
    "ft_freqanalysis",
    "ft_freqbaseline",
    "ft_freqdescriptives",
    "ft_freqgrandaverage",
    "ft_freqstatistics",
    "ft_math",
    "ft_networkanalysis",
    "ft_permentropyanalysis",
    "ft_prepare_neighbours",
    "ft_preprocessing",
    "ft_redefinetrial",
    "ft_rejectartifact",
    "ft_rejectcomponent",
    "ft_resampledata",
    "ft_scalpcurrentdensity",
    "ft_selectdata",
    "ft_timelockanalysis",
    "ft_timelockbaseline",
    "ft_timelockgrandaverage",
    "ft_timelockstatistics",
    "history",
    "load",
    "measures",
    "plot",
    "preprocessing",
    "read",
    "read_events",
    "read_table",
    "replay",
    "save",
    "simulate",
    "stats",
    "to_mne",
]

_lazy.attach(__name__)
