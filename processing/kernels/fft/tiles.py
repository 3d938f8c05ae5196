"""Moving tiles of 8 x 8 values into and out of the range FFT, transposed on the way, and
summing the power of the Doppler FFT's points.
"""

from typing import Any

from llvmlite import ir
from numba import types

from processing.kernels.emit import (
    FLOATS,
    I32,
    I64,
    LANES,
    VECTOR,
    address,
    counting,
    integer,
    operation,
    shuffle,
    spread,
)
from processing.kernels.fft.butterflies import POINT_FLOATS

_HALF = LANES // 2
_WORDS = ir.VectorType(ir.IntType(16), 2 * LANES)
_INTS = ir.VectorType(I32, LANES)


def _four_columns(builder: Any, rows: list[Any], first: int) -> list[Any]:
    """Columns `first` to `first` + 3 of the eight rows that start at the pointers `rows`.

    Rows n and n + 4 are loaded into the two halves of one vector. All shuffles then stay within a
    half, and those are the quick ones.
    """
    half = ir.VectorType(ir.FloatType(), _HALF)
    parts = [builder.load(address(builder, row, first, half), align=2) for row in rows]
    vectors = [shuffle(builder, parts[n], parts[n + _HALF], [*range(LANES)]) for n in range(_HALF)]
    low = [0, 8, 1, 9, 4, 12, 5, 13]
    for _ in range(2):
        vectors = [
            shuffle(builder, vectors[n], vectors[n + 2], [index + shift for index in low])
            for n in range(2)
            for shift in (0, 2)
        ]
    return vectors


def _rows(builder: Any, source: Any, start: Any, offsets: Any) -> list[Any]:
    source = builder.gep(source, [start])
    return [builder.gep(source, [integer(builder, offsets, n)]) for n in range(LANES)]


def _scatter(builder: Any, value: Any, place: Any, window: Any, taper: Any, lines: Any) -> None:
    weight = builder.fmul(spread(builder, builder.load(window)), taper)
    builder.store(builder.fmul(value, weight), address(builder, lines, place), align=4)


_UNPACKING = (None, types.int64, None, None, None, types.int64, VECTOR, None)


@operation(types.void, *_UNPACKING)
def unpack_floats(
    builder: Any,
    data: Any,
    start: Any,
    rows: Any,
    places: Any,
    weights: Any,
    entry: Any,
    taper: Any,
    lines: Any,
) -> None:
    """Take 8 floats from each data[start + rows], one row to a lane.

    Value n is multiplied by weights[entry + n] and `taper`, and goes to lines[places[entry + n]].
    """
    rows = _rows(builder, data, start, rows)
    places, weights = builder.gep(places, [entry]), builder.gep(weights, [entry])
    for first in (0, _HALF):
        for n, column in enumerate(_four_columns(builder, rows, first), first):
            weight = address(builder, weights, n, ir.FloatType())
            _scatter(builder, column, integer(builder, places, n), weight, taper, lines)


@operation(types.void, *_UNPACKING, types.int16)
def unpack_words(
    builder: Any,
    data: Any,
    start: Any,
    rows: Any,
    places: Any,
    weights: Any,
    entry: Any,
    taper: Any,
    lines: Any,
    scale: Any,
) -> None:
    """As `unpack_floats`, for 16 words. Each is read as 65536 * int16(word * scale).

    A scale of 2 ** (16 - bits) moves the sign of a short sample to the top of its word.
    """
    rows, scale = _rows(builder, data, start, rows), spread(builder, scale, _WORDS)
    places, weights = builder.gep(places, [entry]), builder.gep(weights, [entry])
    for first in (0, _HALF):
        for element, column in enumerate(_four_columns(builder, rows, first), first):
            words = builder.mul(builder.bitcast(column, _WORDS), scale)
            for half in range(2):
                order = [index for n in range(LANES) for index in (2 * LANES, 2 * n + half)]
                raised = builder.bitcast(shuffle(builder, words, _WORDS(None), order), _INTS)
                n = 2 * element + half
                weight = address(builder, weights, n, ir.FloatType())
                value = builder.sitofp(raised, FLOATS)
                _scatter(builder, value, integer(builder, places, n), weight, taper, lines)


@operation(types.void, None, types.int64, None, types.int64, None, types.int64, types.boolean)
def store_block(
    builder: Any,
    lines: Any,
    start: Any,
    offsets: Any,
    first_bin: Any,
    spectrum: Any,
    at: Any,
    past_cache: Any,
) -> None:
    """Transpose the 8 points at lines[start + offsets[first_bin:]] into 8 from spectrum[at] on.

    With `past_cache`, they go straight to memory, and spectrum[at] must start a cache line.
    """
    rows = _rows(builder, lines, start, builder.gep(offsets, [first_bin]))
    target = builder.gep(spectrum, [at])
    with builder.if_else(past_cache) as branches:
        for branch, is_streamed in zip(branches, (True, False), strict=True):
            with branch:
                for first in (0, _HALF):
                    parts = [_four_columns(builder, rows, part + first) for part in (0, LANES)]
                    for n, point in enumerate(zip(*parts, strict=True), first):
                        for part, vector in zip((0, LANES), point, strict=True):
                            place = address(builder, target, n * POINT_FLOATS + part)
                            store = builder.store(vector, place, align=32 if is_streamed else 4)
                            if is_streamed:
                                hint = builder.module.add_metadata([I32(1)])
                                store.set_metadata("nontemporal", hint)


@operation(types.void, None, types.int64, None, types.int64, types.int64, None)
def add_power(
    builder: Any, spectrum: Any, start: Any, offsets: Any, period: Any, fine_bins: Any, sums: Any
) -> None:
    """Add the power of the points at spectrum[start + offsets[fine, band]] to sums[fine]."""
    points = builder.gep(spectrum, [start])

    def add(first: Any, bands: int) -> None:
        with counting(builder, fine_bins) as fine:
            own = builder.gep(offsets, [builder.add(builder.mul(fine, period), first)])
            place = address(builder, sums, builder.mul(fine, I64(LANES)))
            total = builder.load(place, align=4)
            for band in range(bands):
                point = builder.gep(points, [integer(builder, own, band)])
                for part in (0, LANES):
                    value = builder.load(address(builder, point, part), align=4)
                    square = builder.fmul(value, value, flags=("contract",))
                    total = builder.fadd(total, square, flags=("contract",))
            builder.store(total, place, align=4)

    # The bands are taken four at a time, then two, then one.
    first = builder.and_(period, I64(-4))
    groups = builder.lshr(period, I64(2))
    with builder.if_then(builder.icmp_signed(">", first, I64(0))), counting(builder, groups) as n:
        add(builder.mul(n, I64(4)), 4)
    for bands in (2, 1):
        rest = builder.and_(period, I64(bands))
        with builder.if_then(builder.icmp_signed(">", rest, I64(0))):
            add(first, bands)
        first = builder.add(first, rest)
