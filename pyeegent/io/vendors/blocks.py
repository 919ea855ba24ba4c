"""Samples that lie uncompressed in a file, in blocks with other bytes between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from pyeegent.io.files import DamagedFileError
from pyeegent.io.source import warn_of_cut
from pyeegent.kernels.pools import Indices

BYTES_AT_ONCE = 2**20


class Block(NamedTuple):
    """`length` samples of every channel, from the byte `offset` on."""

    file: Path
    offset: int
    length: int


class Blocks:
    """A `Source.samples`. A sample is (stored number - zero) * gain; past the end, NaN.

    A block holds sample after sample, or with `by_channel`, channel after channel.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        dtype: DTypeLike,
        n_channels: int,
        gains: ArrayLike = 1.0,
        zeros: ArrayLike = 0.0,
        by_channel: bool = False,
    ) -> None:
        self._blocks, self._dtype, self._width = blocks, np.dtype(dtype), n_channels
        self._gains = np.broadcast_to(np.asarray(gains, np.float64), n_channels)
        self._zeros = np.broadcast_to(np.asarray(zeros, np.float64), n_channels)
        self._by_channel = by_channel
        self.edges = np.cumsum([0, *(block.length for block in blocks)], dtype=np.int64)
        self.length = int(self.edges[-1])

    def __call__(self, channels: Indices, start: int, stop: int) -> NDArray[np.float64]:
        found = np.full((len(channels), stop - start), np.nan)
        after, last = np.searchsorted(self.edges, [start + 1, stop])
        for k in range(after - 1, min(last, len(self._blocks))):
            block, edge = self._blocks[k], int(self.edges[k])
            low, high = max(start, edge), min(stop, edge + block.length)
            fill = self._fill_by_channel if self._by_channel else self._fill_by_sample
            with block.file.open("rb") as stream:
                fill(found[:, low - start : high - start], stream, block, channels, low - edge)
        found -= self._zeros[channels, None]
        found *= self._gains[channels, None]
        return found

    def _numbers(self, stream: BinaryIO, block: Block, skipped: int, count: int) -> NDArray[Any]:
        stream.seek(block.offset + int(skipped) * self._dtype.itemsize)
        content = stream.read(count * self._dtype.itemsize)
        if len(content) < count * self._dtype.itemsize:
            raise DamagedFileError(block.file, "it became shorter while it was being read")
        return np.frombuffer(content, self._dtype)

    def _fill_by_sample(
        self, out: NDArray[Any], stream: BinaryIO, block: Block, channels: Indices, first: int
    ) -> None:
        step = max(BYTES_AT_ONCE // (self._width * self._dtype.itemsize), 1)
        for done in range(0, out.shape[1], step):
            part = out[:, done : done + step]
            count = part.shape[1] * self._width
            frames = self._numbers(stream, block, (first + done) * self._width, count)
            part[:] = frames.reshape(-1, self._width)[:, channels].T

    def _fill_by_channel(
        self, out: NDArray[Any], stream: BinaryIO, block: Block, channels: Indices, first: int
    ) -> None:
        if block.length * self._width * self._dtype.itemsize <= BYTES_AT_ONCE // 8:
            rows = self._numbers(stream, block, 0, block.length * self._width)
            out[:] = rows.reshape(self._width, -1)[channels, first : first + out.shape[1]]
            return
        for row, channel in zip(out, channels, strict=True):
            row[:] = self._numbers(stream, block, int(channel) * block.length + first, row.size)


def whole_records(file: Path, offset: int, size: int, stated: int | None, seconds: float) -> int:
    """How many records of `size` bytes and so many `seconds` follow `offset`. Warns of a cut.

    `stated` is the header's count, if it has one.
    """
    held, rest = divmod(max(file.stat().st_size - offset, 0), size)
    if stated is not None and held >= stated:
        return stated
    if not held:
        raise DamagedFileError(file, "it is truncated before its first record ends")
    if rest or stated is not None:
        warn_of_cut(file, held * seconds)
    return held


@dataclass(frozen=True)
class Pieces:
    """Where the pieces of a paused recording begin, in stored samples and in seconds."""

    firsts: list[int]
    starts: list[float]
    fsample: float

    @classmethod
    def at(cls, firsts: Sequence[int], times: Sequence[float], fsample: float) -> "Pieces":
        """Pieces at their clock's `times`. One whose time is NaN or too early follows at once."""
        columns = [0]
        for length, time in zip(np.diff(firsts), times[1:], strict=True):
            columns.append(np.fmax(columns[-1] + length, np.round((time - times[0]) * fsample)))
        return cls([int(x) for x in firsts], [float(x / fsample) for x in columns], fsample)

    @property
    def borders(self) -> list[int]:
        return self.firsts[1:]

    def seconds(self, sample: float) -> float:
        """The time of a stored sample."""
        piece = max(int(np.searchsorted(self.firsts, sample + 1e-6, "right")) - 1, 0)
        return self.starts[piece] + (sample - self.firsts[piece]) / self.fsample
