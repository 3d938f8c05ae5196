"""A frame's tracks and measurements as the rows that users get."""

import math

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Flag, Points
from processing.kernels.jit import cold_kernel, device
from processing.kernels.tracking.measurements import (
    MOVING,
    NOBODY,
    STILL,
    Record,
    Records,
    fold_towards,
    is_bent,
    unfolded,
)

_FOLD_DOUBT = int(Flag.FOLD_DOUBT)
_LEAST_AHEAD = 0.5
"""A rough height may shorten a track's distance ahead to no less than this share."""


@device
def _fill_row(row: Record, t: Record, sensor: Record, motion: Record) -> None:
    x = t.x
    # The filter's y is the distance from the x axis, of which the height takes a part.
    level = math.sqrt(max(1 - t.z**2 / max(x[1] ** 2, 1e-9), _LEAST_AHEAD**2))
    across = 1.0 if sensor.beam else np.nan
    row.track, row.range_m, row.velocity_m_s, row.points = t.id, t.range, t.radial, t.count
    row.x_m, row.y_m, row.z_m = across * x[0], across * x[1] * level, t.z if t.z_weight else np.nan
    row.vx_m_s, row.vy_m_s = across * x[2], across * x[3] / level
    vx, vy = row.vx_m_s + motion.vx, row.vy_m_s + motion.vy
    row.azimuth_deg = math.degrees(math.atan2(row.x_m, row.y_m))
    row.ground_speed_m_s, row.heading_deg = math.hypot(vx, vy), math.degrees(math.atan2(vx, vy))
    row.length_m = max(t.length, sensor.range_cell)
    row.width_m = across * max(t.width, sensor.range_cell)
    row.x_std_m, row.y_std_m = across * math.sqrt(t.p[0, 0]), across * math.sqrt(t.p[1, 1])


@device
def _settle(point: Record, m: Record, sensor: Record, velocity: float) -> None:
    """Put a point in the fold nearest to a velocity."""
    point["flags"] &= ~_FOLD_DOUBT
    fold = fold_towards(m, velocity)
    if fold:
        point.range_m, point.velocity_m_s, sine, _ = unfolded(m, sensor, fold)
        point.z_m *= point.range_m / m.range
        if m.skews and is_bent(sensor, fold):
            point.z_m = point.elevation_deg = np.nan
        if not np.isnan(point.x_m):
            height = 0.0 if np.isnan(point.z_m) else point.z_m
            point.x_m = point.range_m * sine
            point.y_m = math.sqrt(max(point.range_m**2 - point.x_m**2 - height**2, 0.0))
            point.azimuth_deg = math.degrees(math.atan2(point.x_m, point.y_m))


@cold_kernel
def report(
    found: Records,
    sensors: Records,
    motions: Records,
    books: Records,
    tracks: Records,
    rows: Records,
    points: Points,
    labels: NDArray[np.int64],
) -> int:
    """Fill `rows` and `labels` [(cluster, track), point], settle `points`, and drop ended tracks.

    Gives the number of rows. The tracks that go on are moved to the front.
    """
    motion: Record = motions[0]
    for m in found:
        labels[0, m.point], labels[1, m.point] = NOBODY, 0
        if m.kind == MOVING:
            t: Record = tracks[m.owner]
            labels[0, m.point] = m.owner
            if t.id > 0 and t.is_alive:
                labels[1, m.point] = t.id
                _settle(points[m.point], m, sensors[m.sensor], t.radial)
        elif m.kind == STILL and motion.is_known and (motion.vx or motion.vy):
            still = -motion.vx * m.sine - motion.vy * math.sqrt(max(1 - m.sine**2, 0.0))
            _settle(points[m.point], m, sensors[m.sensor], still)
    count = kept = 0
    for n in range(len(tracks)):
        t = tracks[n]
        if t.is_alive:
            if t.id:
                _fill_row(rows[count], t, sensors[t.sensor], motion)
                count += 1
            tracks[kept] = t
            kept += 1
    books[0].tracks = kept
    return count
