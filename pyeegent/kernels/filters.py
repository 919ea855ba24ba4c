"""Filters and trend removal on blocks of gap-free rows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from pyeegent.kernels.spans import SPAN, mirrored, spans
from pyeegent.kernels.stretches import Block

_FILTER_SPAN = 4 * SPAN  # SciPy checks a filter anew at each call


def remove_polynomial(block: Block, order: int) -> Block:
    """Subtract each row's least-squares polynomial."""
    centred = block - block.mean(axis=1, keepdims=True)
    if order == 0:
        return centred
    length = block.shape[1]
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), min(order, length - 1))
    basis = np.linalg.qr(legendre)[0]
    # einsum, unlike BLAS, rounds a row the same way whatever rows stand beside it.
    return centred - np.einsum("rk,tk->rt", np.einsum("rt,tk->rk", centred, basis), basis)


def _long_basis(length: int, order: int) -> Block:
    """The basis of `remove_polynomial`, made in no more room than its own."""
    legendre = np.empty((length, order + 1), order="F")
    for span in spans(length):
        places = np.arange(span.start, span.stop) * (2 / (length - 1)) - 1
        places[-1] = 1 if span.stop == length else places[-1]
        legendre[span] = np.polynomial.legendre.legvander(places, order)
    return scipy.linalg.qr(legendre, overwrite_a=True, mode="economic", check_finite=False)[0]


def subtract_polynomial(block: Block, order: int) -> None:
    """`remove_polynomial` in place."""
    length = block.shape[1]
    if length <= SPAN:
        block[:] = remove_polynomial(block, order)
        return
    block -= block.mean(axis=1, keepdims=True)
    if order == 0:
        return
    basis = _long_basis(length, order)
    for row in block:
        weights = np.zeros((1, order + 1))
        for span in spans(length):
            # The sums so far come first, so that they go on as over the whole row.
            terms = np.ascontiguousarray(np.vstack([weights, basis[span]]))
            weights = np.einsum("rt,tk->rk", np.append(1, row[span])[None], terms)
        for span in spans(length):
            row[span] -= np.einsum("rk,tk->rt", weights, np.ascontiguousarray(basis[span]))[0]


def subtract_fitted(block: Block, order: int, columns: slice) -> None:
    """Subtract from whole rows the polynomial that fits some of their columns."""
    length, count = block.shape[1], columns.stop - columns.start
    if count == length:
        subtract_polynomial(block, order)
        return
    places = (np.arange(length) - columns.start) * (2 / max(count - 1, 1)) - 1
    legendre = np.polynomial.legendre.legvander(places, min(order, count - 1))
    block -= (legendre @ np.linalg.lstsq(legendre[columns], block[:, columns].T, None)[0]).T


def _steady_state(sections: NDArray[np.float64]) -> NDArray[np.float64]:
    """The state that a step leaves unchanged. As SciPy's sosfilt_zi, which is slow to import."""
    states, level = [], 1.0
    for b, a in sections.reshape(-1, 2, 3):
        states.append(level * np.linalg.solve([[1 + a[1], -1], [a[2], 1]], b[1:] - a[1:] * b[0]))
        level *= b.sum() / a.sum()
    return np.array(states)


class Filter(NamedTuple):
    """Second-order sections, and what running them forward and backward takes."""

    sections: NDArray[np.float64]
    steady: NDArray[np.float64]  # the state after a long input of ones
    extension: int  # samples of odd extension at each end
    settling: int  # samples after which the response is far below float64 rounding

    @classmethod
    def of(cls, sections: NDArray[np.float64], order: int) -> "Filter":
        """Describe a filter whose sections are laid out as SciPy's."""
        slowest = max(np.abs(np.roots(section[3:])).max() for section in sections)
        settling = math.ceil(math.log(1e-20) / math.log(np.clip(slowest, 0.1, 1 - 1e-12)))
        return cls(sections, _steady_state(sections), 3 * order, settling + 3 * order)


def filter_mean_padded(block: Block, filters: Sequence[Filter], padding: int) -> Block:
    """Run the filters forward and backward over each row, padded with its mean.

    As SciPy's sosfiltfilt, whose last bits vary by version and so could differ from our kernels'.
    """
    means = np.repeat(block.mean(axis=1, keepdims=True), padding, axis=1)
    padded = np.hstack([means, block, means])
    for each in filters:
        extension = min(each.extension, padded.shape[1] - 1)
        extended = np.pad(padded, ((0, 0), (extension, extension)), "reflect", reflect_type="odd")
        padded = _both_ways(extended, each)[:, extension : extension + padded.shape[1]]
    return padded[:, padding : padding + block.shape[1]]


def _forward(block: Block, design: Filter) -> Block:
    return scipy.signal.sosfilt(design.sections, block, zi=design.steady[:, None] * block[:, :1])[0]


def _both_ways(block: Block, design: Filter) -> Block:
    return _forward(_forward(block, design)[:, ::-1], design)[:, ::-1]


def forward_in_place(parts: Sequence[Block], design: Filter) -> None:
    """One pass over rows that lie in consecutive parts, from rest at their first sample."""
    state = design.steady[:, None] * parts[0][:, :1]
    for part in parts:
        for span in spans(part.shape[1], _FILTER_SPAN):
            part[:, span], state = scipy.signal.sosfilt(design.sections, part[:, span], zi=state)


def filter_mirrored(block: Block, filters: Sequence[Filter], margin: int) -> None:
    """Run the filters forward and backward over each row in place, with mirror images beside it."""
    length = block.shape[1]
    if length + 2 * margin <= _FILTER_SPAN:
        for rows in spans(len(block), _FILTER_SPAN // (length + 2 * margin)):
            padded = np.pad(block[rows], ((0, 0), (margin, margin)), "reflect")
            for design in filters:
                padded = _both_ways(padded, design)
            block[rows] = padded[:, margin : margin + length]
        return
    for row in block[:, None]:
        parts = [mirrored(row, -margin, 0), row, mirrored(row, length, length + margin)]
        parts = [part for part in parts if part.size]
        for design in filters:
            forward_in_place(parts, design)
            forward_in_place([part[:, ::-1] for part in reversed(parts)], design)
