"""The tables and the memory that the range and Doppler passes need."""

import numpy as np
from numpy.typing import NDArray

from processing.kernels.buffers import Float32s, Int32s, aligned, as_vectors, whole_vectors
from processing.kernels.fft import POINT_FLOATS, plan_fft
from processing.kernels.fft.passes import Plan, Source, doppler_pass, range_pass
from processing.kernels.simd import LANES

_CACHE_BYTES = 2 * 2**20
"""About one core's share of the last-level cache."""


def plan_passes(
    points: int, bins: int, rx_count: int, doppler_window: NDArray[np.float64], period: int
) -> Plan:
    """The plan for complex samples, with no clutter removal.

    Args:
        points: The size of the range FFT.
        bins: How many of its bins are kept.
        rx_count: The number of RX.
        doppler_window: One weight for each point of the Doppler FFT.
        period: The number of bands that the Doppler axis is folded into.
    """
    range_fft, doppler_fft = plan_fft(points), plan_fft(len(doppler_window))
    kept = np.arange(whole_vectors(bins)) % bins
    # The odd cache line keeps blocks from all falling in the same cache sets.
    run = (whole_vectors(len(doppler_window)) + 1) * POINT_FLOATS
    return Plan(
        range_fft=range_fft,
        doppler_fft=doppler_fft,
        doppler_window=as_vectors(doppler_window),
        real_roots=np.zeros(0, np.float32),
        bin_offsets=range_fft.slots[kept] * POINT_FLOATS,
        folded_offsets=doppler_fft.slots.reshape(period, -1).T.flatten() * POINT_FLOATS,
        rx_count=rx_count,
        run=run,
        period=period,
        clutter_period=0,
        outgrows_cache=4 * len(kept) // LANES * rx_count * run > _CACHE_BYTES,
    )


def _spare(plan: Plan) -> int:
    """Each line ends in a spare point, which takes the values of a tile that are no sample."""
    return len(plan.range_fft.slots) * POINT_FLOATS


def row_source(
    plan: Plan, index: NDArray[np.integer], window: NDArray[np.float64], width: int, word_scale: int
) -> Source:
    """The tables for a frame with one row for each chirp.

    Args:
        plan: The plan of the passes.
        index: [rx, value]: where in a row each value lies. Two values make a point of the FFT.
        window: [value]: their weights.
        width: The number of words or floats in a row.
        word_scale: As in `Source`.
    """
    rx_count, per_element, spare = len(index), 2 if word_scale else 1, _spare(plan)
    size, window = per_element * LANES, window / (2**16 * word_scale or 1)
    needed = [np.unique(own // size) for own in index]
    # Where RX are interleaved, all lines are filled at once, before the first FFT.
    are_mixed = sum(map(len, needed)) > len(np.unique(index // size)) + rx_count
    line_step = spare + POINT_FLOATS if are_mixed else 0
    groups = [list(range(rx_count))] if are_mixed else [[rx] for rx in range(rx_count)]
    starts, places, weights = [], [], []
    for group in groups:
        place, weight = np.full(width, spare, np.int32), np.zeros(width, np.float32)
        for rx in group:
            place[index[rx]] = rx * line_step + LANES * np.arange(len(window))
            weight[index[rx]] = window
        starts.append(np.minimum(np.unique(index[group] // size) * size, width - size))
        values = (starts[-1][:, None] + np.arange(size)).ravel()
        places.append(place[values])
        weights.append(weight[values])
    counts = [0, *map(len, starts)] + [0] * (rx_count - len(groups))
    return Source(
        tiles=(np.concatenate(starts) // per_element).astype(np.int32),
        rx_tiles=np.cumsum(counts).astype(np.int32),
        places=np.concatenate(places),
        weights=np.concatenate(weights),
        padding=np.arange(LANES * len(window), spare, LANES, dtype=np.int32),
        line_step=line_step,
        word_scale=word_scale,
    )


def blocked_source(plan: Plan) -> Source:
    """The tables for input that is laid out as a spectrum is, and given as rows of one point."""
    blocks = whole_vectors(len(plan.range_fft.slots)) // LANES
    rx, block, part, lane = np.indices((plan.rx_count, blocks, 2, LANES), np.int32)
    places = np.minimum((block * LANES + lane) * POINT_FLOATS, _spare(plan)) + part * LANES
    return Source(
        tiles=((block * plan.rx_count + rx) * plan.run + part * LANES)[..., 0].flatten(),
        rx_tiles=np.arange(plan.rx_count + 1, dtype=np.int32) * (2 * blocks),
        places=places.ravel(),
        weights=np.ones(places.size, np.float32),
        padding=np.zeros(0, np.int32),
        line_step=0,
        word_scale=0,
    )


def new_spectrum(plan: Plan) -> Float32s:
    """Zeros in the size of a plan's spectrum."""
    return aligned(len(plan.bin_offsets) // LANES * plan.rx_count * plan.run)


def as_rows(values: NDArray[np.number], width: int) -> Int32s:
    """Contiguous values as rows of `width` 32-bit elements, which the range pass reads."""
    rows = values.view(np.int32).reshape(-1, width)
    # One array type, whatever the frame came from, means one compiled kernel.
    rows = rows if rows.flags.aligned else rows.copy()
    rows.flags.writeable = False
    return rows


class Passes:
    """The memory for both passes of plans of one size.

    Attributes:
        spectrum: What the last pass left; see `passes`.
        cells: [fine bin, range bin]: the folded power, with rows filled up to whole vectors.
        chirp_levels: How loud each chirp was; see `range_pass`.
    """

    def __init__(self, plan: Plan) -> None:
        fine_bins = len(plan.folded_offsets) // plan.period
        self.spectrum = new_spectrum(plan)
        self.cells = aligned(fine_bins * len(plan.bin_offsets)).reshape(fine_bins, -1)
        self.chirp_levels = aligned(len(plan.doppler_window))
        self._rows = np.zeros(LANES, np.int32)
        self._lines = aligned(plan.rx_count * (_spare(plan) + POINT_FLOATS))
        self._sums = aligned(fine_bins * LANES)

    def range(self, rows: Int32s, source: Source, plan: Plan) -> None:
        """Fill the spectrum from the rows of a frame."""
        range_pass(rows, source, plan, self._rows, self._lines, self.spectrum, self.chirp_levels)

    def doppler(self, plan: Plan) -> None:
        """Transform the spectrum across the chirps, and fill the cells."""
        doppler_pass(plan, self._sums, self.spectrum, self.cells)
