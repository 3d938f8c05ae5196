"""The records that the kernels hand on, from detected cells to targets."""

import numpy as np
from numpy.typing import NDArray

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
        ("host_range_step", np.int32),
        ("host_fine_step", np.int32),
    ]
)
"""A detection that may still have to be confirmed.

`fold` is `ANY_FOLD` unless the detector found it. `margin` is the cell's power over the threshold
for white noise, and infinite where the detector is sure. Under 1, the cell counts only if its
match has the energy `least_match`. The steps lead to the stronger peak that hid the cell, if any.
"""
ANY_FOLD = -1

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
`energy` is the echo's in its cell, and `noise` one channel's. `snr` and `margin` are the ratios
that points give in dB.
"""
POOR_FIT = 0.5
"""Echoes that explain less than this share of what stands above the noise have no sure angle."""

VECTOR, DUAL, OTHER = range(3)
"""Each target has three snapshots: its model's unit vector; the dual, whose inner product with a
cell is its amplitude there; and the dual of its host, or else the snapshot of its cell."""

Detections = NDArray[np.void]
Candidates = NDArray[np.void]
Targets = NDArray[np.void]
