"""The rows that tracking gives: one for each object in a frame, and one for the radar itself."""

import numpy as np
from numpy.typing import NDArray

TRACK = np.dtype(
    [
        ("frame", np.int64),
        ("time_s", np.float64),
        ("track", np.int64),
        ("range_m", np.float32),
        ("velocity_m_s", np.float32),
        ("x_m", np.float32),
        ("y_m", np.float32),
        ("vx_m_s", np.float32),
        ("vy_m_s", np.float32),
        ("z_m", np.float32),
        ("azimuth_deg", np.float32),
        ("ground_speed_m_s", np.float32),
        ("heading_deg", np.float32),
        ("length_m", np.float32),
        ("width_m", np.float32),
        ("x_std_m", np.float32),
        ("y_std_m", np.float32),
        ("points", np.int32),
    ]
)
"""One confirmed object in one frame. What cannot be measured is NaN here, and empty in files.

`track` is its id, from 1 and never reused. Position and velocity are those of the middle of its
points, relative to the radar: x right, y ahead, z up, and `velocity_m_s` along the line of sight.
`ground_speed_m_s` and `heading_deg` (0 is +y, positive towards +x) describe its motion over the
ground. `length_m` and `width_m` are the spread of its points along and across that heading.
`x_std_m` and `y_std_m` are standard deviations. `points` is 0 in a frame where the track coasts.
"""

EGO = np.dtype(
    [
        ("frame", np.int64),
        ("time_s", np.float64),
        ("vx_m_s", np.float32),
        ("vy_m_s", np.float32),
        ("vx_std_m_s", np.float32),
        ("vy_std_m_s", np.float32),
        ("points", np.int32),
    ]
)
"""The radar's velocity over the ground in one frame, on its own axes, with standard deviations.

A component is NaN where the frame does not tell it. `points` counts the still points.
"""

Tracks = NDArray[np.void]
