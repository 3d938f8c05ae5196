"""Which bytes of a stream never arrived, and which chirps that touches."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmwave.waveform.radar import Radar

Ranges = NDArray[np.int64]
"""Byte ranges [n, (start, stop)]: in order, not empty, and not touching each other."""


def merged(ranges: ArrayLike = ()) -> Ranges:
    """The union of any (start, stop) pairs."""
    pairs = np.asarray(ranges, np.int64).reshape(-1, 2)
    pairs = pairs[pairs[:, 1] > pairs[:, 0]]
    if not len(pairs):
        return pairs
    pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
    reach = np.maximum.accumulate(pairs[:, 1])
    breaks = np.flatnonzero(pairs[1:, 0] > reach[:-1])
    starts, stops = pairs[np.r_[0, breaks + 1], 0], reach[np.r_[breaks, -1]]
    # Column order keeps the search in `within` from copying the whole record for every frame.
    return np.asfortranarray(np.stack([starts, stops], axis=1))


def runs_of(mask: ArrayLike) -> Ranges:
    """The (start, stop) of each run of true values."""
    return np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)


def within(ranges: Ranges, start: int, stop: int) -> Ranges:
    """The parts of `ranges` between two offsets, counted from `start`."""
    first = np.searchsorted(ranges[:, 1], start, side="right")
    last = np.searchsorted(ranges[:, 0], stop)
    return np.clip(ranges[first:last], start, stop) - start


def chirp_edges(radar: Radar) -> NDArray[np.int64]:
    """The offset of each chirp in a frame, through all sub-frames, and then the frame's size."""
    parts = radar.subframes
    sizes = np.repeat([part.chirp_bytes for part in parts], [part.chirps for part in parts])
    return np.r_[0, np.cumsum(sizes, dtype=np.int64)]


def chirp_bytes(radar: Radar, chirps: tuple[int, ...]) -> Ranges:
    """The byte ranges of some chirps, counted from the start of their frame."""
    edges, chosen = chirp_edges(radar), np.array(chirps, np.intp)
    return merged(np.stack([edges[chosen], edges[chosen + 1]], axis=1))


def lost_chirps(lost: Ranges, radar: Radar, index: int) -> tuple[int, ...]:
    """The chirps of frame `index` that miss any byte."""
    if not len(lost):
        return ()
    gaps = within(lost, index * radar.frame_bytes, (index + 1) * radar.frame_bytes)
    if not len(gaps):
        return ()
    edges = chirp_edges(radar)
    ended = np.searchsorted(gaps[:, 1], edges[:-1], side="right")
    begun = np.searchsorted(gaps[:, 0], edges[1:])
    return tuple(np.flatnonzero(begun > ended).tolist())
