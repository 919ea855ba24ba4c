"""The vector instructions that turn samples into ranks, and that compare ranks.

A sample's record is four unsigned words: the range of ranks within its radius (without the upper
end), and its own rank twice, so that one load broadcasts it. Arrays of records are flat.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pyeegent.kernels.cpu.codegen import (
    HAS_AVX2,
    HAS_AVX512,
    Vector,
    address,
    call,
    lane_numbers,
    plain,
    spread,
    vector_of,
)

LOW, HIGH, RANK, WORDS = 0, 1, 2, 4
PICKED = 8  # samples that `pick` looks at
QUERIES, CANDIDATES = 16, 8  # samples on either side of `count_reached`
COPIED = 4
BLOCK = 32 if HAS_AVX512 else 16  # templates that are compared at once

_BYTE, _INT, _LONG = (ir.IntType(bits) for bits in (8, 32, 64))
# Row k lists the bits of k that are set.
_SET_BITS = np.argsort(~np.arange(2**PICKED)[:, None] >> np.arange(PICKED) & 1, kind="stable")


@intrinsic
def pick(typing: Any, masks: Any, offset: Any, slot: Any) -> Any:
    """As bits, which of PICKED masks from the flat `offset` on have the bit of that number."""

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        kind = vector_of("uint32", PICKED)
        loaded = b.load(address(context, b, masks, values[0], values[1], kind), align=1)
        signs = b.shl(loaded, spread(b, b.sub(_INT(31), values[2]), PICKED))
        return b.zext(b.bitcast(b.icmp_signed("<", signs, kind(None)), _BYTE), _LONG)

    return types.int64(masks, types.int64, types.uint32), generate


@intrinsic
def append(typing: Any, out: Any, filled: Any, source: Any, offset: Any, picked: Any) -> Any:
    """Copy the picked of ``source.flat[offset:]`` to ``out.flat[filled:]``, and say how many.

    What follows them in `out`, up to PICKED in all, is overwritten.
    """

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        kind, order = vector_of(str(out.dtype), PICKED), vector_of("int32", PICKED)
        listed = cgutils.make_bytearray(_SET_BITS.astype(np.int32).tobytes())
        table = context.insert_unique_const(b.module, "bits", listed)
        table.align = 32
        row = b.gep(b.bitcast(table, order.as_pointer()), [values[4]], source_etype=order)
        lanes = b.load(row, align=32)
        if HAS_AVX2 and out.dtype.bitwidth == 32:
            loaded = b.load(address(context, b, source, values[2], values[3], order), align=1)
            signature = ir.FunctionType(order, [order, order])
            permute = cgutils.get_or_insert_function(b.module, signature, "llvm.x86.avx2.permd")
            moved = b.bitcast(b.call(permute, [loaded, lanes]), kind)
        else:
            moved = kind(None)
            for k in map(_INT, range(PICKED)):
                place = b.add(values[3], b.zext(b.extract_element(lanes, k), _LONG))
                item = b.load(address(context, b, source, values[2], place, kind.element))
                moved = b.insert_element(moved, item, k)
        b.store(moved, address(context, b, out, values[0], values[1], kind), align=1)
        return b.ctpop(values[4])

    return types.int64(out, types.int64, source, types.int64, types.int64), generate


@intrinsic
def order_pairs(typing: Any, values: Any, places: Any, offset: Any) -> Any:
    """Put each pair of neighbours among PICKED values in order, and move their places alike."""

    def generate(context: Any, b: Any, signature: Any, given: Any) -> Any:
        at = [
            address(context, b, array, data, given[2], vector_of(str(array.dtype), PICKED))
            for array, data in zip((values, places), given, strict=False)
        ]
        both, numbers = [b.load(place, align=1) for place in at], np.arange(PICKED)
        left, right = (
            b.shuffle_vector(both[0], both[0], lane_numbers(lanes.tolist()))
            for lanes in (numbers & ~1, numbers | 1)
        )
        wrong, other = b.fcmp_ordered(">", left, right), lane_numbers((numbers ^ 1).tolist())
        for place, own in zip(at, both, strict=True):
            moved = b.select(wrong, b.shuffle_vector(own, own, other), own)
            b.store(_as_it_is(b, moved), place, align=1)  # a masked store can be very slow
        return context.get_dummy_value()

    return types.none(values, places, types.int64), generate


@intrinsic
def count_reached(typing: Any, counts: Any, values: Any, own: Any, others: Any, radius: Any) -> Any:
    """Add, for QUERIES values from `own`, how many of CANDIDATES from `others` are not too large.

    That is, ``other - value <= radius``, which is False for NaN.
    """
    result = Vector("int32", QUERIES)

    def generate(context: Any, b: Any, signature: Any, given: Any) -> Any:
        kind, found = vector_of(str(radius), QUERIES), given[0]
        queries = b.load(address(context, b, values, given[1], given[2], kind), align=1)
        for k in range(CANDIDATES):
            place = b.add(given[3], _LONG(k))
            other = b.load(address(context, b, values, given[1], place, kind.element))
            gaps = b.fsub(spread(b, other, QUERIES), queries)
            close = b.fcmp_ordered("<=", gaps, spread(b, given[4], QUERIES))
            found = _add_one(b, found, _as_mask(b, close, found.type), given[2])
        return found

    return result(result, values, types.int64, types.int64, radius), generate


@intrinsic
def same_counts(typing: Any, count: Any) -> Any:
    """QUERIES times the same int32."""
    return Vector("int32", QUERIES)(types.int32), plain(lambda b, x: spread(b, x, QUERIES))


def _as_it_is(b: Any, vector: Any) -> Any:
    """Hide where values came from. The optimiser would rewrite them into slower code."""
    bits = vector.type.count * int(vector.type.element.intrinsic_name[1:])
    floats = b.bitcast(vector, vector_of("float32", bits // 32))
    return b.bitcast(call(b, "arithmetic.fence", floats), vector.type)


def _as_mask(b: Any, truths: Any, kind: Any) -> Any:
    """AVX-512 has registers for masks. Elsewhere a mask is a vector of 0 and -1."""
    return truths if HAS_AVX512 else _as_it_is(b, b.sext(truths, kind))


def _add_one(b: Any, counts: Any, mask: Any, small: Any) -> Any:
    """One more in the lanes of the mask, in one instruction. `small` is any index."""
    if not HAS_AVX512:
        return _as_it_is(b, b.sub(counts, mask))
    # With a 1 that it can see, the compiler would make two instructions of a masked addition.
    one = b.trunc(b.add(b.lshr(small, _LONG(62)), _LONG(1)), counts.type.element)
    return _as_it_is(b, b.select(mask, b.add(counts, spread(b, one, counts.type.count)), counts))


def _word_at(
    context: Any, b: Any, kind: Any, records: Any, index: Any, word: Any, read: Any
) -> Any:
    return address(context, b, kind, records, b.add(b.mul(index, _LONG(WORDS)), word), read)


@intrinsic
def put_records(
    typing: Any, records: Any, work: Any, places: Any, ended: Any, highs: Any, rank: Any, low: Any
) -> Any:
    """Write the records of PICKED ranks from `rank` on, and give the last one's lower end.

    Their `places` and `highs` lie at those flat offsets of `work`. Their lower ends are the running
    maximum of what lies at `ended`, from `low` on.
    """
    bits, kind = records.dtype.bitwidth, vector_of("uint32", PICKED)
    pairs, record = vector_of(f"uint{2 * bits}", PICKED), ir.IntType(WORDS * bits)

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        def paired(first: Any, second: Any) -> Any:
            return b.or_(b.zext(first, pairs), b.shl(b.zext(second, pairs), pairs([bits] * PICKED)))

        lows, tops = (
            b.load(address(context, b, work, values[1], offset, kind), align=1)
            for offset in values[3:5]
        )
        for shift in 1, 2, 4:
            earlier = lane_numbers([max(k - shift, 0) for k in range(PICKED)])
            lows = call(b, "umax", lows, b.shuffle_vector(lows, lows, earlier))
        last = b.extract_element(lows, _INT(PICKED - 1))
        lows = call(b, "umax", lows, spread(b, values[6], PICKED))
        ranks = b.add(spread(b, values[5], PICKED), lane_numbers(range(PICKED)))
        woven = lane_numbers([k + half for k in range(PICKED) for half in (0, PICKED)])
        packed = b.shuffle_vector(paired(lows, tops), paired(ranks, ranks), woven)
        packed = b.bitcast(packed, ir.VectorType(record, PICKED))
        for k in range(PICKED):
            place = b.load(address(context, b, work, values[1], b.add(values[2], _LONG(k)), _INT))
            target = _word_at(
                context, b, records, values[0], b.zext(place, _LONG), _LONG(0), record
            )
            b.store(b.extract_element(packed, _INT(k)), target, align=1)
        return b.select(b.icmp_unsigned(">", last, values[6]), last, values[6])

    whole, word = types.int64, types.uint32
    return word(records, work, whole, whole, whole, word, word), generate


@intrinsic
def copy_records(typing: Any, out: Any, index: Any, records: Any, source: Any) -> Any:
    """Copy COPIED records in a row. Both places count records."""
    kind = vector_of(str(out.dtype), COPIED * WORDS)

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        read = _word_at(context, b, records, values[2], values[3], _LONG(0), kind)
        target = _word_at(context, b, out, values[0], values[1], _LONG(0), kind)
        b.store(b.load(read, align=1), target, align=1)
        return context.get_dummy_value()

    return types.none(out, types.int64, records, types.int64), generate


@intrinsic
def put_ranges(typing: Any, ranges: Any, records: Any, places: Any, block: Any, k: Any) -> Any:
    """Write the ranges of sample `k` of BLOCK templates as row `k` of `ranges`, for `within`.

    The records have 16-bit words. Sample 0's ranges begin above its own rank, so that each pair
    is counted once.
    """
    kind = vector_of("uint16", BLOCK)

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        leading = b.icmp_signed("==", values[4], _LONG(0))
        word = b.select(leading, _LONG(HIGH), b.mul(values[4], _LONG(WORDS)))
        pairs = vector_of("uint32", BLOCK)(None)
        for lane in range(BLOCK):
            place = address(context, b, places, values[2], b.add(values[3], _LONG(lane)), _INT)
            pair = _word_at(
                context, b, records, values[1], b.zext(b.load(place), _LONG), word, _INT
            )
            pairs = b.insert_element(pairs, b.load(pair, align=1), _INT(lane))
        first, second = b.trunc(pairs, kind), b.trunc(b.lshr(pairs, pairs.type([16] * BLOCK)), kind)
        low = b.select(leading, b.add(second, kind([1] * BLOCK)), first)
        # With the top bit turned, a signed comparison does the work of an unsigned one.
        for half, words in enumerate([low, b.sub(b.select(leading, first, second), low)]):
            place = b.add(b.mul(values[4], _LONG(2 * BLOCK)), _LONG(half * BLOCK))
            target = address(context, b, ranges, values[0], place, kind)
            b.store(b.xor(words, kind([-(2**15)] * BLOCK)), target, align=1)
        return context.get_dummy_value()

    return types.none(ranges, records, places, types.int64, types.int64), generate


@intrinsic
def within(typing: Any, ranges: Any, records: Any, place: Any, k: Any) -> Any:
    """The mask of the ranges in row `k` that hold the rank `k` samples after a place."""
    kind = vector_of("uint16", BLOCK)

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        first = b.mul(values[3], _LONG(2 * BLOCK))
        low, width = (
            b.load(address(context, b, ranges, values[0], place, kind), align=1)
            for place in (first, b.add(first, _LONG(BLOCK)))
        )
        pair = _word_at(context, b, records, values[1], b.add(*values[2:]), _LONG(RANK), _INT)
        ranks = b.bitcast(spread(b, b.load(pair, align=1), BLOCK // 2), kind)
        return _as_mask(b, b.icmp_signed("<", b.sub(ranks, low), width), kind)

    mask = Vector("bool" if HAS_AVX512 else "int16", BLOCK)
    return mask(ranges, records, types.int64, types.int64), generate


@intrinsic
def add_up(typing: Any, totals: Any, counts: Any) -> Any:
    """QUERIES 32-bit totals, whose sum has grown by that of BLOCK 16-bit counts."""

    def build(b: Any, sums: Any, lanes: Any) -> Any:
        for first in range(0, BLOCK, QUERIES):
            part = b.shuffle_vector(lanes, lanes, lane_numbers(range(first, first + QUERIES)))
            sums = b.add(sums, b.zext(part, sums.type))
        return sums

    return totals(totals, counts), plain(build)


@intrinsic
def no_matches(typing: Any) -> Any:
    """BLOCK 16-bit counts of 0."""
    return Vector("int16", BLOCK)(), plain(lambda b: vector_of("int16", BLOCK)(None))


@intrinsic
def tally(typing: Any, counts: Any, mask: Any, small: Any) -> Any:
    """The counts, with one more in the lanes of the mask. `small` is any index."""
    return counts(counts, mask, types.int64), plain(_add_one)
