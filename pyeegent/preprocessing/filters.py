"""Filters that pass or stop bands of frequencies."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from pyeegent import _checks
from pyeegent.core.declarations import (
    option,
)
from pyeegent.kernels import filters
from pyeegent.kernels.designs import PASS_THE_MEAN, WINDOW_WIDTHS
from pyeegent.kernels.passes import CENTRED, DIRECTIONS, MINIMUM_PHASE
from pyeegent.kernels.stretches import Block
from pyeegent.preprocessing.filter_rules import FilterRules
from pyeegent.preprocessing.steps import Change, StretchStep, check_band, take_off_level

Band = tuple[float, float]
check_order = _checks.integer(least=1, most=40)
_check_any_order = _checks.integer(least=1, most=10**6)
KINDS = {"lp": "lowpass", "hp": "highpass", "bp": "bandpass", "bs": "bandstop"}
_DIRECTIONS = {
    "but": DIRECTIONS,
    "fir": (*DIRECTIONS, *CENTRED),
    "firls": (*DIRECTIONS, *CENTRED),
    "firws": (*CENTRED, *DIRECTIONS, MINIMUM_PHASE),
}


def check_passband(name: str, value: Any) -> Band:
    """Two frequencies above 0, the lower one first."""
    low, high = _checks.vector(_checks.number(above=0), length=2)(name, value)
    if low >= high:
        raise _checks.refusal(name, "two frequencies in Hz, the lower one first", value)
    return low, high


def _check_stopbands(name: str, value: Any) -> tuple[Band, ...]:
    flat = [x for row in _checks.items(name, value) for x in _checks.items(name, row)]
    edges = _checks.vector(_checks.number(above=0))(name, flat)
    return tuple(check_passband(name, edges[k : k + 2]) for k in range(0, len(edges), 2))


def _butterworth_in_place(
    stages: Sequence[tuple[str, Any, int]], fsample: float, padding: float | None
) -> Change:
    designs = [
        filters.Filter.of(scipy.signal.butter(order, edges, kind, fs=fsample, output="sos"), order)
        for kind, edges, order in stages
    ]
    passes_mean = all(kind in PASS_THE_MEAN for kind, _, _ in stages)
    # A third of the settling time leaves a start-up transient below a millionth.
    reach = sum(x.settling for x in designs) // 3 if padding is None else round(padding * fsample)

    def change(block: Block) -> None:
        margin = min(reach, 10 * block.shape[1])  # beyond that, the mirror images only repeat
        level = take_off_level(block)
        filters.filter_mirrored(block, designs, margin)
        block += level * passes_mean

    return change


def butterworth(stages: Sequence[tuple[str, Any, int]], fsample: float) -> Callable[[Block], Block]:
    """Forward and backward filters, each given by its kind, its cut-offs in Hz and its order."""
    change = _butterworth_in_place(stages, fsample, None)

    def transform(block: Block) -> Block:
        change(filtered := block.copy())
        return filtered

    return transform


class Filter(StretchStep):
    """Zero-phase Butterworth filters with mirror padding, or any of FieldTrip's usual filters.

    By default each filter runs forward and backward, so its gain at a cut-off is one half.
    Several run in the order low-pass, high-pass, band-pass, band-stop. Orders mean what they do in
    FieldTrip.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    lpfreq, hpfreq : float, optional
        Low-pass and high-pass cut-offs in Hz.
    bpfreq : (float, float), optional
        The pass band in Hz.
    bsfreq : (float, float) or list of them, optional
        Stop bands in Hz.
    lpfiltord, hpfiltord, bpfiltord, bsfiltord : int
        The orders. Those of finite responses follow by default from the frequencies; for "fir"
        and "firls" they are lowered to a third of the stretch.
    padding : float, optional
        Seconds mirrored at each end. By default, as long as the filters ring. At most ten times
        the stretch is used.
    edges : {"mirror", "fieldtrip"}
        Mirror padding, or FieldTrip's rule: two passes extend a stretch by an odd reflection of
        three times the filter's length, and one pass by its outermost value. Other types and
        directions than the default have only the latter.
    filttype : {"but", "fir", "firls", "firws"}
        Butterworth, or a finite response: sampled in frequency, fitted by least squares (which
        FieldTrip advises against), or a windowed sinc.
    filtdir : str
        "twopass", "twopass-reverse", "twopass-average", "onepass" or "onepass-reverse". Finite
        responses also have "onepass-zerophase", the default of "firws", which alone has
        "onepass-minphase".
    filtdf : float, optional
        For "firws", the transition width in Hz, in place of an order. By default a quarter of the
        lowest cut-off, and 2 Hz at least if there is room.
    filtwintype : {"hamming", "hann", "blackman", "kaiser"}, optional
        For "firws", the window. By default the first.
    filtdev : float, optional
        For "kaiser", the largest deviation in the pass band. By default 0.001.
    instabilityfix : {"no", "reduce", "split"}
        Where FieldTrip finds a Butterworth filter unstable, lower its order or run two halves, as
        FieldTrip does. Ours are stable without that.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> pe.preprocessing.Filter(hpfreq=0.5, hpfiltord=4, bsfreq=(49, 51)).run(data).shape
    (2, 19, 641)
    """

    lpfreq: float | None = option(_checks.number(above=0))
    hpfreq: float | None = option(_checks.number(above=0))
    bpfreq: Band | None = option(check_passband)
    bsfreq: tuple[Band, ...] | None = option(_check_stopbands)
    lpfiltord: int = option(_check_any_order, 6)
    hpfiltord: int = option(_check_any_order, 6)
    bpfiltord: int = option(_check_any_order, 4)
    bsfiltord: int = option(_check_any_order, 4)
    padding: float | None = option(_checks.number(least=0))
    edges: str = option(_checks.choice("mirror", "fieldtrip"), "mirror", added=True)
    filttype: str = option(_checks.choice(*_DIRECTIONS), "but", added=True)
    filtdir: str = option(_checks.choice(*_DIRECTIONS["firws"]), "twopass", added=True)
    filtdf: float | None = option(_checks.number(above=0))
    filtwintype: str | None = option(_checks.choice(*WINDOW_WIDTHS, "kaiser"))
    filtdev: float | None = option(_checks.number(above=0, most=0.1))
    instabilityfix: str = option(_checks.choice("no", "reduce", "split"), "no", added=True)

    def _reconcile_design(self, given: set[str]) -> None:
        if "filtdir" not in given:
            self._set("filtdir", _DIRECTIONS[self.filttype][0])
        _checks.choice(*_DIRECTIONS[self.filttype])(f"filtdir of {self.filttype!r}", self.filtdir)
        if self.filttype == "firws":
            self._set("filtwintype", self.filtwintype or "hamming")
        else:
            self._unused("unless filttype='firws'", "filtdf", "filtwintype")
        if self.filtwintype == "kaiser":
            self._set("filtdev", self.filtdev or 0.001)
        else:
            self._unused("unless filtwintype='kaiser'", "filtdev")
        if self.filttype != "but" and self.instabilityfix != "no":
            self._unused("unless filttype='but'", "instabilityfix")
        if (self.filttype, self.filtdir, self.instabilityfix) != ("but", "twopass", "no"):
            if "edges" in given and self.edges == "mirror":
                raise ValueError(
                    "edges='mirror' needs the default filttype, filtdir and instabilityfix. Leave "
                    "it out."
                )
            self._set("edges", "fieldtrip")
        if self.edges == "fieldtrip":
            self._unused("with edges='fieldtrip'", "padding")

    def _reconcile_order(self, name: str, given: set[str]) -> None:
        order = getattr(self, name)
        if self.filttype == "but":
            check_order(name, order)
        elif name not in given or self.filtdf:
            self._unused("beside filtdf", name)
        elif order % 2 and (self.filttype == "firws" or self.filtdir in CENTRED):
            raise ValueError(f"{name} must be even for this filter. Use {order + 1}.")

    def _reconcile(self, given: set[str]) -> None:
        absent = [kind for kind in KINDS if f"{kind}freq" not in given]
        if len(absent) == 4:
            raise ValueError("Filter needs lpfreq, hpfreq, bpfreq or bsfreq, in Hz.")
        self._reconcile_design(given)
        for kind in KINDS:
            if kind in absent:
                self._unused(f"without {kind}freq", f"{kind}filtord")
            else:
                self._reconcile_order(f"{kind}filtord", given)
        if self.hpfreq and self.lpfreq and self.hpfreq >= self.lpfreq:
            raise ValueError(
                f"hpfreq={self.hpfreq:g} must be below lpfreq={self.lpfreq:g}, or nothing passes."
            )

    def _change(self, fsample: float) -> Change:
        asked = [
            ("lpfreq", "lowpass", self.lpfreq, self.lpfiltord),
            ("hpfreq", "highpass", self.hpfreq, self.hpfiltord),
            ("bpfreq", "bandpass", self.bpfreq, self.bpfiltord),
            *(("bsfreq", "bandstop", band, self.bsfiltord) for band in self.bsfreq or ()),
        ]
        stages = []
        for name, kind, edges, order in asked:
            if edges is not None:
                check_band(name, edges, fsample)
                stages.append((kind, edges, order))
        if self.edges == "mirror":
            return _butterworth_in_place(stages, fsample, self.padding)
        rules = FilterRules(
            fsample,
            self.filttype,
            self.filtdir,
            self.filtdf,
            self.filtwintype,
            self.filtdev,
            self.instabilityfix,
        )
        changes = [each for stage in stages for each in rules.changes(*stage)]

        def change(block: Block) -> None:
            for each in changes:
                each(block)

        return change


class HarmonicWaveletFilter(StretchStep):
    """The harmonic wavelet band-pass: a box in the Fourier domain, as in Chen et al. (2022).

    Fourier coefficients outside the band are set to 0. The lower edge is kept and the upper one is
    not, so that adjacent bands add up. There is no padding, so
    the two ends of a stretch affect each other.

    Parameters
    ----------
    cfg : dict or path, optional
        Options as a mapping or a YAML file. Keywords override it.
    bpfreq : (float, float)
        The pass band in Hz.

    Examples
    --------
    >>> import pyeegent as pe
    >>> data = pe.simulate.irregularity_task(n_trials=2, seed=0)
    >>> pe.preprocessing.HarmonicWaveletFilter(bpfreq=(1, 42)).run(data).shape
    (2, 19, 641)
    """

    bpfreq: Band = option(check_passband, required=True)

    def _change(self, fsample: float) -> Change:
        check_band("bpfreq", self.bpfreq, fsample, closed=True)

        def change(block: Block) -> None:
            length = block.shape[1]
            take_off_level(block)
            spectrum = scipy.fft.rfft(block)
            low, high = np.multiply(self.bpfreq, length / fsample)
            spectrum[:, : math.ceil(max(low - 1e-6, 1))] = 0
            spectrum[:, math.floor(high - 1e-6) + 1 :] = 0
            block[:] = scipy.fft.irfft(spectrum, length)

        return change
