"""Tests and summaries across subjects. Labelled values are joined by label, never by row."""

from typing import TYPE_CHECKING

from pyeegent import _lazy

if TYPE_CHECKING:
    from pyeegent.stats.anova import rm_anova
    from pyeegent.stats.cluster.summary import cluster_mean, cluster_table
    from pyeegent.stats.correlation import correlation_difference, partial_correlation, rmcorr
    from pyeegent.stats.detection import signal_detection
    from pyeegent.stats.edges import edge_test
    from pyeegent.stats.outliers import mahalanobis_outliers
    from pyeegent.stats.permutation import block_test, paired_test, two_sample_test
    from pyeegent.stats.stacking import stack_subjects

__all__ = [
    "block_test",
    "cluster_mean",
    "cluster_table",
    "correlation_difference",
    "edge_test",
    "mahalanobis_outliers",
    "paired_test",
    "partial_correlation",
    "rm_anova",
    "rmcorr",
    "signal_detection",
    "stack_subjects",
    "two_sample_test",
]

_lazy.attach(__name__)
