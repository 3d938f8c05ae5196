"""The two quick tests that every frame gets. Both read what the transforms have already made."""

import math

import numpy as np
from numpy.typing import NDArray

from processing.kernels.fft import POINT_FLOATS
from processing.kernels.simd import LANES
from processing.transform import RangeDoppler, Transform

_LEVEL_SPREAD_DB = 3.5
"""The standard deviation in dB of the power in two bins of noise, which is one term of a level."""
_LEVEL_RANGE = 10.0
"""The levels of a thousand chirps of noise span 6.5 standard deviations, and rarely over 9."""
_LEAST_RISE_DB = 2.0
"""A smaller rise of some chirps' noise costs less than a repair would."""
_MIDDLE_SPANS = 8.0
"""Where static echoes fill the range axis, a burst lifts a level little, but levels are steadier
too. So a span of this many times that of their middle half, 11 standard deviations, is suspect."""
_STEADY_RISE_DB, _ENOUGH_LOOPS = 0.1, 8
"""That test needs at least this rise, and this many chirps at each place in the code."""
_TX_SPREAD_DB = 6.0
"""How far chirps of different TX may differ in level, for frames in which no chirp repeats."""
_UNCORRELATED = 0.02
"""Bins are compared at the least distance at which the window leaves only this correlation."""
_LIKENESS_SPREADS = 7.0
"""Neighbouring pairs of bins are correlated, so this is about 5 standard deviations."""
_PROBED_SHARE = 0.38
"""Where on the folded Doppler axis noise is sampled: far from static echoes and their copies."""
_TINY = np.float32(1e-30)
_DB_PER_OCTAVE = 10 * math.log10(2)


class Suspicion:
    """Says whether a frame may hold bursts. A false yes costs only time.

    A burst sweeps the whole IF band, so it lifts all the range bins of its chirp, where an echo
    lifts a few. If instead all chirps are hit alike, at one place, the noise of every Doppler bin
    comes from that place, and its phase turns evenly from one range bin to the next.
    """

    def __init__(self, transform: Transform) -> None:
        plan, grid, chirps = transform.plan, transform.grid, transform.radar.chirps
        terms = len(plan.bin_offsets) // LANES * plan.rx_count
        repeats = chirps >= 2 * grid.period
        period = grid.period if repeats else 1
        # [place in the code, loop]. A last loop that is not whole is filled up with earlier chirps.
        order = np.arange(-(-chirps // period) * period).reshape(-1, period).T
        self._order = np.where(order < chirps, order, order - period).copy()
        self._window = (2 * terms * np.log2(grid.doppler.window)).astype(np.float32)
        noise_db = _LEVEL_RANGE * _LEVEL_SPREAD_DB / math.sqrt(terms)
        rise_db = max(noise_db, _LEAST_RISE_DB if repeats else _TX_SPREAD_DB)
        self._most_rise = rise_db / _DB_PER_OCTAVE * terms
        loops = self._order.shape[1]
        self._ranks = np.array([0, loops // 4, -1 - loops // 4, -1])
        least_db = _STEADY_RISE_DB if loops >= _ENOUGH_LOOPS else rise_db
        self._least_rise = least_db / _DB_PER_OCTAVE * terms

        correlation = np.abs(np.fft.fft(grid.range.window**2, max(grid.range.size, LANES))[:LANES])
        lag = int(np.argmin(np.maximum(correlation / correlation[0], _UNCORRELATED)))
        slot = plan.doppler_fft.slots[round(_PROBED_SHARE * grid.fine_bins)]
        starts = slot * POINT_FLOATS + plan.run * np.arange(terms)[:, None]
        first = (starts + np.arange(LANES - lag)).ravel()
        self._pairs = np.array([first, first + lag])[..., None] + [0, LANES]
        self._most_likeness = _LIKENESS_SPREADS * math.sqrt(len(first)) if repeats else math.inf

    def __call__(self, maps: RangeDoppler, lost: NDArray[np.bool_] | None = None) -> bool:
        """Test the maps that were just loaded, leaving out the chirps that `lost` marks."""
        levels = (maps.passes.chirp_levels[: len(self._window)] - self._window)[self._order]
        if lost is not None:
            whole = ~lost[self._order]
            highest = levels.max(axis=1, where=whole, initial=-np.inf)
            lowest = levels.min(axis=1, where=whole, initial=np.inf)
            return bool((highest - lowest).max() > self._most_rise)
        levels.sort()
        places = levels.take(self._ranks, axis=1).tolist()
        rise = max(top - bottom for bottom, _, _, top in places)
        middle = sum(upper - lower for _, lower, upper, _ in places) / len(places)
        if rise > min(self._most_rise, max(_MIDDLE_SPANS * middle, self._least_rise)):
            return True
        bins = maps.spectrum.take(self._pairs).view(np.complex64)
        bins /= np.abs(bins) + _TINY
        return bool(abs(np.vdot(bins[0], bins[1])) > self._most_likeness)
