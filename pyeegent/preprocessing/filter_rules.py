"""Which filter FieldTrip makes of a frequency, a type and perhaps an order."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from pyeegent._messages import listing, warn
from pyeegent.core.limits import require_room
from pyeegent.kernels import designs
from pyeegent.kernels.passes import CENTRED, MINIMUM_PHASE, Pass, filter_in_direction
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing.steps import Change, take_off_level

_CYCLES = 3  # of the lowest cut-off, in a filter of the type "fir" or "firls"
_WIDTH_SHARE, _LEAST_WIDTH = 0.25, 2.0  # of the lowest cut-off; Hz


def _stable_orders(kind: str, cutoffs: Sequence[float], order: int, fix: str) -> list[int]:
    if fix == "no" or order == 1 or designs.is_stable_as_polynomial(kind, cutoffs, order):
        return [order]
    parts = [order - 1] if fix == "reduce" else [order - order // 2, order // 2]
    return [x for part in parts for x in _stable_orders(kind, cutoffs, part, fix)]


def _fir_order(wanted: int, length: int, even: bool) -> int:
    """An order that leaves room for the reflections."""
    order = wanted + wanted % 2 * even
    if 3 * order >= length:
        order = length // 3 - 1
        order -= order % 2 * even
    return max(order, 1 + even)


class FilterRules(NamedTuple):
    """A sampling rate, and the options of `Filter` that all its bands share."""

    fsample: float
    filttype: str
    filtdir: str
    filtdf: float | None
    filtwintype: str | None
    filtdev: float | None
    instabilityfix: str

    def _butterworths(self, kind: str, cutoffs: Sequence[float], order: int) -> list[Pass]:
        orders = _stable_orders(kind, cutoffs, order, self.instabilityfix)
        if orders != [order]:
            warn(
                f"FieldTrip finds the {kind} of order {order} unstable, so instabilityfix="
                f"{self.instabilityfix!r} uses order {listing(orders)}."
            )
        edges = np.squeeze(cutoffs)
        return [
            Pass.of_sections(scipy.signal.butter(x, edges, kind, output="sos"), x * len(cutoffs))
            for x in orders
        ]

    def _transition(self, hertz: Sequence[float]) -> float:
        room = min(2 * hertz[0], self.fsample - 2 * hertz[-1], *np.diff(hertz))
        if self.filtdf is None:
            return min(max(_WIDTH_SHARE * hertz[0], _LEAST_WIDTH), room)
        if self.filtdf > room * (1 + 1e-9):
            raise ValueError(
                f"A transition of filtdf={self.filtdf:g} Hz does not fit around {listing(hertz)} "
                f"Hz. Use {room:g} Hz at most."
            )
        return self.filtdf

    def _sinc(self, kind: str, hertz: Sequence[float], order: int | None) -> Pass:
        window, deviation = str(self.filtwintype), self.filtdev or 1.0
        if order is None:
            order = designs.sinc_order(window, self._transition(hertz) / self.fsample, deviation)
        least_delay = self.filtdir == MINIMUM_PHASE
        require_room(
            order * (6000 if least_delay else 20),
            f"A filter of order {order:,}",
            "Use a wider filtdf, or the type 'but'.",
        )
        taps = designs.windowed_sinc(kind, self._shares(hertz), order, window, deviation)
        taps = designs.minimum_phase(taps) if least_delay else taps
        return Pass.of_taps(taps, self.filtdir in CENTRED)

    def _sampled(self, kind: str, hertz: Sequence[float], order: int | None, length: int) -> Pass:
        wanted = order or _CYCLES * int(self.fsample / hertz[0])
        if self.filttype == "firls":
            order = _fir_order(wanted, length, even=kind == "highpass")
            require_room(order**2, f"A filter of order {order:,}", "Use the type 'firws'.")
            taps = designs.least_squares(kind, self._shares(hertz), order + order % 2)
            return Pass.of_taps(taps, self.filtdir in CENTRED)
        order = _fir_order(wanted, length, even=kind in designs.PASS_NYQUIST)
        if order % 2 and self.filtdir in CENTRED:
            raise ValueError(
                f"filtdir={self.filtdir!r} needs an even order, but it comes to {order} here. Give "
                "a lower, even one, or use the type 'firws'."
            )
        taps = designs.frequency_sampled(kind, self._shares(hertz), order)
        return Pass.of_taps(taps, self.filtdir in CENTRED)

    def _shares(self, hertz: Sequence[float]) -> list[float]:
        return [x / (self.fsample / 2) for x in hertz]

    def _around_the_mean(self, kind: str, each: Pass | Callable[[int], Pass]) -> Change:
        def change(block: Block) -> None:
            level = take_off_level(block)
            block -= (mean := block.mean(axis=1, keepdims=True))
            filter_in_direction(
                block, each(block.shape[1]) if callable(each) else each, self.filtdir
            )
            if kind in designs.PASS_THE_MEAN:
                block += level + mean

        return change

    def changes(self, kind: str, edges: Any, order: Any) -> list[Change]:
        """What is done in turn to each stretch, for one band with its cut-offs in Hz."""
        hertz = np.ravel(edges).tolist()
        passes: Sequence[Pass | Callable[[int], Pass]]
        if self.filttype == "but":
            passes = self._butterworths(kind, self._shares(hertz), order)
        elif self.filttype == "firws":
            passes = [self._sinc(kind, hertz, order)]
        else:  # its order depends on the length of the stretch
            passes = [functools.lru_cache(4)(functools.partial(self._sampled, kind, hertz, order))]
        return [self._around_the_mean(kind, each) for each in passes]
