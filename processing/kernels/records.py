"""The records that the kernels hand on, from detected cells to targets."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

integer = cast(Callable[[Any], int], np.int64)
"""Widens a record's field, or a float, to the one integer type that helpers are compiled for."""

DETECTION = np.dtype(
    [("range_bin", np.int32), ("fine_bin", np.int32), ("power", np.float32), ("noise", np.float32)]
)
"""A cell of the folded map, with its power and the mean power of the noise around it."""

CANDIDATE = np.dtype(
    [
        *DETECTION.descr,
        ("fold", np.int32),
        ("flags", np.uint32),
        ("margin", np.float32),
        ("least_match", np.float32),
        ("kind", np.int32),
        ("host_range_step", np.int32),
        ("host_fine_step", np.int32),
        ("host_range_part", np.float32),
        ("host_doppler_part", np.float32),
        ("host_gain", np.complex64),
    ]
)
"""A detection that may still have to be confirmed.

`fold` is `ANY_FOLD` unless the detector found it. `margin` is the cell's power over the threshold
for white noise, and infinite where the detector is sure. Under 1, the cell counts only if its
match peaks at the energy `least_match`, in the cell or between the bins.

A cell of another `kind` than `PEAK` lies beside a stronger peak, its host. The steps lead to the
host's cell, and the parts from there to the host itself. `host_gain` is the share of the host's
snapshot that a lone tone would put in this cell.
"""
ANY_FOLD = -1
LEAST_IN_CELL = 0.7
"""A cell shows at least this share of such a peak."""
PEAK, HIDDEN, SHOULDER = range(3)
"""A hidden cell holds an echo unlike its host's, and a shoulder more of the host's than it can."""

TARGET = np.dtype(
    [
        ("detection", np.int32),
        ("cell_range_bin", np.int32),
        ("cell_fine_bin", np.int32),
        ("fold", np.int32),
        ("range_bin", np.float32),
        ("doppler_bin", np.float32),
        ("u", np.float32),
        ("w", np.float32),
        ("energy", np.float32),
        ("noise", np.float32),
        ("snr", np.float32),
        ("margin", np.float32),
        ("fit", np.float32),
        ("flags", np.uint32),
    ]
)
"""A target in bins and direction cosines, as refiners see it.

Targets with one `detection` share a cell. `range_bin` and `doppler_bin` lie between bins, and the
latter counts through all the bands. `u` is sin(azimuth) cos(elevation), and `w` sin(elevation).
`energy` is the echo's in its cell (less any host), and `noise` one channel's. `snr` and `margin`
are the ratios that points give in dB.
"""
POOR_FIT = 0.5
"""Echoes that explain less than this share of what stands above the noise have no sure angle."""

VECTOR, DUAL, OTHER = range(3)
"""Each target has three snapshots: its model's unit vector; the dual, whose inner product with a
cell is its amplitude there; and the dual of its host, or else the snapshot of its cell."""

Detections = NDArray[np.void]
Candidates = NDArray[np.void]
Targets = NDArray[np.void]
