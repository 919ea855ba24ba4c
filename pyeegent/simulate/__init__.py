"""Simulated recordings with known effects."""

from typing import TYPE_CHECKING

from pyeegent import _lazy

if TYPE_CHECKING:
    from pyeegent.simulate.henon import coupled_henon
    from pyeegent.simulate.mix_process import mix, mix_network
    from pyeegent.simulate.study import bias_study
    from pyeegent.simulate.surrogates import iaaft_surrogate, phase_surrogate
    from pyeegent.simulate.task import irregularity_task

__all__ = [
    "bias_study",
    "coupled_henon",
    "iaaft_surrogate",
    "irregularity_task",
    "mix",
    "mix_network",
    "phase_surrogate",
]

_lazy.attach(__name__)
