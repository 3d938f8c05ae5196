"""The quick tests that every frame gets. They read what the transforms have already made."""

import math

import numpy as np

from mmwave.data.frames import Frame
from processing.kernels.bursts import Limits, is_suspect
from processing.kernels.fft import POINT_FLOATS
from processing.kernels.simd import LANES
from processing.transform import RangeDoppler, Transform

_LEVEL_SPREAD_DB = 3.5
"""The standard deviation in dB of the power in two bins of noise, which is one term of a level."""
_LEVEL_RANGE = 10.0
"""The levels of a thousand chirps of noise span 6.5 standard deviations, and rarely over 9."""
_LEAST_RISE_DB = 2.0
"""A smaller rise of some chirps' noise costs less than a repair would."""
_STEADY_RISE_DB, _ENOUGH_STEPS = 0.1, 40
"""The test of steady levels needs a step of this size, among at least this many."""
_TX_SPREAD_DB = 6.0
"""How far chirps of different TX may differ in level, for frames in which no chirp repeats."""
_UNCORRELATED = 0.02
"""Bins are compared at the least distance at which the window leaves only this correlation."""
_LIKENESS_SPREADS = 7.0
"""Neighbouring pairs of bins are correlated, so this is about 5 standard deviations."""
_PROBED_SHARE = 0.38
"""Where on the folded Doppler axis noise is sampled: far from static echoes and their copies."""
_DB_PER_OCTAVE = 10 * math.log10(2)


class Suspicion:
    """Says whether a frame may hold bursts. A false yes costs only time.

    A burst sweeps the whole IF band, so it lifts all the range bins of its chirp, where an echo
    lifts a few. Where static echoes fill the range axis it lifts them little, but then the levels
    are otherwise steady. If all chirps are hit alike, at one place, the noise of every Doppler bin
    comes from that place, and its phase turns evenly from one range bin to the next.
    """

    def __init__(self, transform: Transform) -> None:
        plan, grid, chirps = transform.plan, transform.grid, transform.radar.chirps
        terms = len(plan.bin_offsets) // LANES * plan.rx_count
        repeats = chirps >= 2 * grid.period
        period = grid.period if repeats else 1
        level_per_db = terms / _DB_PER_OCTAVE
        noise_db = _LEVEL_RANGE * _LEVEL_SPREAD_DB / math.sqrt(terms)
        rise_db = max(noise_db, _LEAST_RISE_DB if repeats else _TX_SPREAD_DB)
        step_db = _STEADY_RISE_DB if chirps - period >= _ENOUGH_STEPS else math.inf
        correlation = np.abs(np.fft.fft(grid.range.window**2, max(grid.range.size, LANES))[:LANES])
        lag = int(np.argmin(np.maximum(correlation / correlation[0], _UNCORRELATED)))
        likeness = _LIKENESS_SPREADS * math.sqrt(terms * (LANES - lag))
        self._window = (2 * terms * np.log2(grid.doppler.window)).astype(np.float32)
        self._limits = Limits(
            period=period,
            most_rise=rise_db * level_per_db,
            least_step=step_db * level_per_db,
            probe=int(plan.doppler_fft.slots[round(_PROBED_SHARE * grid.fine_bins)]) * POINT_FLOATS,
            run=plan.run,
            lag=lag,
            most_likeness=likeness if repeats else math.inf,
        )

    def __call__(self, frame: Frame, maps: RangeDoppler) -> bool:
        """Test a frame that was just loaded into the maps. Its lost chirps are left out."""
        window = self._window
        if frame.lost_chirps:
            window = np.where(frame.whole_chirps, window, np.float32(np.nan))
        return bool(is_suspect(maps.passes.chirp_levels, window, maps.spectrum, self._limits))
