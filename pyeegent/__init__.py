from pyeegent import measures, simulate
from pyeegent.analysis.entropy import EntropyAnalysis
from pyeegent.core.arrays import from_array
