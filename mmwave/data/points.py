"""The point cloud: one row of a NumPy structured array for each target."""

from enum import IntFlag
from functools import cache

import numpy as np
from numpy.typing import NDArray

POINT = np.dtype(
    [
        ("frame", np.int64),
        ("time_s", np.float64),
        ("range_m", np.float32),
        ("velocity_m_s", np.float32),
        ("azimuth_deg", np.float32),
        ("elevation_deg", np.float32),
        ("x_m", np.float32),
        ("y_m", np.float32),
        ("z_m", np.float32),
        ("snr_db", np.float32),
        ("flags", np.uint32),
        ("fold_margin_db", np.float32),
        ("fit", np.float32),
        ("subframe", np.int32),
    ]
)
"""What cannot be measured is NaN here, and empty in files."""

Points = NDArray[np.void]


class Flag(IntFlag):
    """The bits of a point's `flags`."""

    LOST_DATA = 1
    """Some chirps of the frame were lost."""
    FOLD_DOUBT = 2
    """Another Doppler fold fits almost as well, so velocity and angle may be wrong."""
    SHARED_CELL = 4
    """The point was separated from another in the same range and folded Doppler cell."""
    BEAMFORMED = 8
    """The angle method that was named did not resolve the point, so beamforming gave its angle."""
    INTERFERENCE = 16
    """Another radar's bursts were found in the frame, and repaired as far as possible."""
    ANGLE_DOUBT = 32
    """The echo fits no direction well, or one over 80 degrees off the axis, so its angles are a
    guess. In the second case azimuth takes the target to be level, and elevation is left empty."""
    BEYOND_FILTER = 64
    """The point lies in the last tenth of the range axis, beyond the IF filter's pass band. With
    complex samples it is most likely leakage that has wrapped round, and no object."""


@cache
def flag_names(flags: int) -> str:
    """Flags as text, such as "lost_data|fold_doubt". No flag gives an empty string."""
    return "|".join(str(flag.name).lower() for flag in Flag(flags))
