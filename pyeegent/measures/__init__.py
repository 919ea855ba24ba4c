"""Entropy measures on plain arrays, along the last axis."""

from typing import TYPE_CHECKING

from pyeegent import _lazy

if TYPE_CHECKING:
    from pyeegent.measures.networks.cross_symbols import (
        cross_bubble_transition_entropy,
        cross_permutation_entropy,
        transition_entropy,
    )
    from pyeegent.measures.series.fluctuation import excursion_statistic, variance
    from pyeegent.measures.series.fuzzy import fuzzy_entropy
    from pyeegent.measures.series.permutation import permutation_entropy
    from pyeegent.measures.series.sample import sample_entropy

__all__ = [
    "cross_bubble_transition_entropy",
    "cross_permutation_entropy",
    "excursion_statistic",
    "fuzzy_entropy",
    "permutation_entropy",
    "sample_entropy",
    "transition_entropy",
    "variance",
]

_lazy.attach(__name__)
