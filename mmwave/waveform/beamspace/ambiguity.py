"""How alike a target looks to one in another Doppler fold or direction.

A target's snapshot [chirp, rx] is the product of its response to each chirp, a phase ramp for its
fold, and its RX phases. So the normalised correlation of two snapshots is their RX correlation
times a DFT, over the chirps of a period, of the product of the two responses.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.waveform.beamspace.patterns import Complexes, Floats, Span, sin_grid, steering, width

BARELY_LIT = 0.03
"""A direction with less gain than this (-15 dB) is neither a target nor a rival."""
_TARGET_RISES = (0.0, -0.17, 0.17)
"""Targets lie at elevations of 0 and about 10 degrees either way."""
_MAX_TARGETS = 33
_MAX_PRODUCTS = 2**21


class Rivals(NamedTuple):
    """Pairs of a target in the sector and a direction that it might be taken for.

    `products` [pair, chirp] has the pair's correlation at each fold as the magnitude of its DFT.
    Pairs are grouped by target: `starts` is the first pair of each, and `gains` its gain.
    `elsewhere` [pair] marks a rival outside the target's main lobe in azimuth.
    """

    products: Complexes
    starts: NDArray[np.intp]
    gains: Floats
    elsewhere: NDArray[np.bool_]

    def correlations(self) -> Floats:
        """[pair, fold], where fold 0 is the target's own."""
        return np.abs(np.fft.fft(self.products))


def find_rivals(
    weights: Complexes, tx: Floats, rx: Floats, sector: Span, *, least: float, per_beam: int = 8
) -> Rivals:
    """Pair targets across `sector` with every visible direction, on a grid `per_beam` to a beam.

    Pairs that cannot correlate above `least` in any fold are left out. Elevation is searched
    wherever the array has height, as the processor does.
    """
    weights = weights / np.sqrt(np.sum(np.abs(weights) ** 2) / weights.shape[1])
    period = weights.shape[1]
    aperture, height = (width(tx, axis) + width(rx, axis) for axis in (0, 1))
    count = min(len(sin_grid(sector, width(tx), per_beam=8, least=9)), _MAX_TARGETS)
    sin, rise = _pairs(np.linspace(*sector, count), np.array(_TARGET_RISES if height else [0.0]))
    rise = rise * np.sqrt(1 - sin**2)

    room = max(_MAX_PRODUCTS // (len(sin) * max(period, len(tx))), 16)
    shift, lift, likeness = _offsets(rx, aperture, height, per_beam, least, room)
    at_target = steering(tx, sin, rise)
    own = at_target @ weights
    other = steering(tx, shift, lift) @ (at_target[:, :, None] * weights)
    own_gain, other_gain = (np.mean(np.abs(part) ** 2, axis=-1) for part in (own, other))

    radius = (sin[:, None] + shift) ** 2 + (rise[:, None] + lift) ** 2
    lit = np.round(np.minimum(own_gain[:, None], other_gain), 6) > BARELY_LIT
    target, offset = np.nonzero(lit & (np.round(radius, 6) <= 1))
    scale = likeness[offset] / (period * np.sqrt(own_gain[target] * other_gain[target, offset]))
    products = own[target].conj() * other[target, offset] * scale[:, None]

    kept = np.round(np.abs(products).sum(axis=1), 6) > least
    targets, starts = np.unique(target[kept], return_index=True)
    elsewhere = np.round(np.abs(shift[offset[kept]]) * aperture, 6) >= 1
    return Rivals(products[kept], starts, own_gain[targets], elsewhere)


def _offsets(
    rx: Floats, aperture: float, height: float, per_beam: int, least: float, room: int
) -> tuple[Floats, Floats, Floats]:
    """The steps in sin and rise that the RX alone notice least, and the RX correlation of each."""
    # Near a null the response turns faster than a beam is wide, so small arrays get a finer grid.
    lifts = _both_ways(1.2, height * 4 * per_beam, 18 if aperture < 8 else 9)
    shifts = _both_ways(2.0, max(aperture, 8) * per_beam, 2**12)
    sums = steering(rx, shifts) @ steering(rx, 0.0, lifts).T
    likeness = np.abs(sums).ravel() / len(rx)
    shift, lift = _pairs(shifts, lifts)
    level = np.round(likeness, 6)
    best = np.lexsort((np.abs(lift), np.abs(shift), -level))[:room]
    best = best[level[best] > least]
    return shift[best], lift[best], likeness[best]


def _both_ways(reach: float, per_unit: float, most: int) -> Floats:
    """A grid about 0. Its step is a power of two, so it meets the grating lobes of usual arrays."""
    if not per_unit:
        return np.zeros(1)
    step = 2.0 ** -math.ceil(round(math.log2(min(per_unit, most / reach)), 6))
    count = int(reach / step)
    return np.linspace(-count * step, count * step, 2 * count + 1)


def _pairs(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    return np.repeat(first, len(second)), np.tile(second, len(first))
