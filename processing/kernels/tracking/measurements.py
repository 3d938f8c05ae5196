"""Points as measurements: each with its own variances, and the step between its Doppler folds.

Tracking works in the plane through the x axis and the point, so a measurement's `angle` is
asin(x / range). That angle and the range are well measured even where the elevation is not.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Flag, Points
from processing.kernels.jit import device, inline

Record = Any
"""One row of a structured array. Compiled code reads its fields as attributes."""
Records = NDArray[np.void]

MOST_FOLDS = 8
"""A point's velocity is moved by at most this many steps, either way."""

SENSOR = np.dtype(
    [
        ("range_cell", "f8"),
        ("velocity_cell", "f8"),
        ("cell_error", "f8"),  # The least error of a range or a velocity, in cells.
        ("beam", "f8"),  # The error of sin(angle) at an SNR of one half.
        ("span", "f8"),  # The step between the aliases of any velocity; inf if it is unknown.
        ("band", "f8"),  # The step for a point whose fold is in doubt.
        ("max_range", "f8"),
        ("top_speed", "f8"),
        ("rate_tolerance", "f8"),  # The share by which a range rate may differ from the Doppler.
        ("coupling", "f8"),  # Seconds: a velocity that is too high by v makes a range short by v s.
        ("skew", "f8", 2 * MOST_FOLDS + 1),  # What a wrong fold adds to sin(angle), under TDM.
        ("skew_var", "f8", 2 * MOST_FOLDS + 1),
    ]
)
"""What tracking needs to know of one sub-frame of a radar, in SI units."""

MEASUREMENT = np.dtype(
    [(name, "f8") for name in ("range", "velocity", "sine", "rise", "z", "snr", "step", "vote")]
    + [(name, "f8") for name in ("range_var", "velocity_var", "sine_var", "rise_var")]
    + [(name, "f8") for name in ("ground", "body")]
    + [(name, "i8") for name in ("point", "sensor", "kind", "skews", "peak")]
    + [(name, "i8") for name in ("owner", "fold", "cluster")]
)
"""`rise` is sin(elevation) squared. `vote` is the point's share of one vote on the ego velocity,
`ground` its radial velocity over the ground, and `body` the probability that it has its track's
own velocity and is no wheel or limb. `skews` says whether a wrong fold has bent its angle, and
`peak` is the measurement on whose skirt it lies, or its own place. `fold` is the number of steps
that its track, the `owner`, adds to its velocity."""

IGNORED, STILL, MOVING = 0, 1, 2
NOBODY = -1

_FOLD_DOUBT, _ANGLE_DOUBT = int(Flag.FOLD_DOUBT), int(Flag.ANGLE_DOUBT)
_USUAL_SNR = 30.0
"""For a point that has none: 15 dB, a little over a detector's threshold."""
_USUAL_MISFIT, _LEAST_MISFIT = 0.08, 0.01
"""The share of an echo that is no plane wave: if unknown, and at the least."""
_HANN_ERROR = 0.8
"""The error of a Hann-windowed peak's position, in cells, times the root of its SNR."""
_USUAL_HEIGHT_M = 2.0
"""Things stand about this far above or below the radar, which slows their Doppler nearby."""
_STEEPEST_RISE = 0.15
_LEAK_CELLS, _WRAPPED_LEAK_SHARE = 8, 0.06
"""TX-to-RX leakage has no Doppler. It fills the first cells, and wraps into the end of the axis."""
_LEAK_LOBE_CELLS = 2
"""Its main lobe reaches this far. A range within it cannot be trusted, whatever the Doppler."""
_LEAST_COSINE = 0.15
_SKIRT_CELLS = 2.5
"""TI's demos also report the cells beside a peak, which its window fills this far in Doppler."""

PERSON_M, CAR_M, CAR_WIDTH_M = 0.8, 4.5, 1.8
WALKING_M_S, _DRIVING_M_S = 2.2, 3.0
_LEAST_CELLS, _MOST_RANGE_SHARE = 5.0, 0.15


@inline
def usual_length(speed: float, sensor: Record) -> float:
    """How long an object is likely to be: a person if it is slow, a car if it is fast.

    A radar with coarse range cells is built for large things, and could not show small ones. One
    with a short range axis is built for a room.
    """
    share = min(max((speed - WALKING_M_S) / (_DRIVING_M_S - WALKING_M_S), 0.0), 1.0)
    length = min(PERSON_M + share * (CAR_M - PERSON_M), _MOST_RANGE_SHARE * sensor.max_range)
    return float(max(length, min(_LEAST_CELLS * sensor.range_cell, CAR_M)))


@inline
def usual_width(length: float) -> float:
    return PERSON_M + (length - PERSON_M) * (CAR_WIDTH_M - PERSON_M) / (CAR_M - PERSON_M)


@inline
def cosine_of(sine: float) -> float:
    return math.sqrt(max(1 - sine * sine, _LEAST_COSINE**2))


@inline
def fold_towards(m: Record, velocity: float) -> int:
    """How many steps bring a measurement's velocity nearest to `velocity`."""
    return int(min(max(np.rint((velocity - m.velocity) / m.step), -MOST_FOLDS), MOST_FOLDS))


@inline
def unfolded(m: Record, sensor: Record, fold: int) -> tuple[float, float, float, float]:
    """The range, velocity, sin(angle) and its variance, if a measurement is `fold` steps faster."""
    if fold == 0:
        return m.range, m.velocity, m.sine, m.sine_var
    change, row = fold * m.step, fold + MOST_FOLDS
    sine = min(max(m.sine - m.skews * sensor.skew[row], -1.0), 1.0)
    variance = m.sine_var + m.skews * sensor.skew_var[row]
    return m.range - change * sensor.coupling, m.velocity + change, sine, variance


@inline
def is_bent(sensor: Record, fold: int) -> bool:
    """Whether a wrong fold leaves each TX its own phase, which makes an elevation worthless."""
    return bool(sensor.skew_var[fold + MOST_FOLDS] > 0)


@device
def measure(points: Points, order: NDArray[np.int64], sensors: Records, found: Records) -> None:
    """Fill `found` with the points in `order`, which is that of range."""
    for n in range(len(order)):
        point: Record = points[order[n]]
        m: Record = found[n]
        m.point, m.owner, m.cluster, m.vote = order[n], NOBODY, NOBODY, 0.0
        m.sensor = min(max(point.subframe, 0), len(sensors) - 1)
        sensor: Record = sensors[m.sensor]
        m.range, m.velocity, m.z = point.range_m, point.velocity_m_s, point.z_m
        is_leak = abs(m.velocity) < sensor.velocity_cell / 2 and not (
            _LEAK_CELLS * sensor.range_cell < m.range < (1 - _WRAPPED_LEAK_SHARE) * sensor.max_range
        )
        is_sound = (
            _LEAK_LOBE_CELLS * sensor.range_cell < m.range < math.inf and abs(m.velocity) < math.inf
        )
        m.kind = MOVING if is_sound and not is_leak else IGNORED

        m.snr = 10 ** (min(max(point.snr_db, 0.0), 100.0) / 10)
        m.snr = _USUAL_SNR if np.isnan(point.snr_db) else m.snr
        cells = _HANN_ERROR**2 / m.snr + sensor.cell_error**2
        m.range_var, m.velocity_var = cells * sensor.range_cell**2, cells * sensor.velocity_cell**2
        # What a plane wave leaves unexplained bends the angle as noise does.
        misfit = max(1 / max(point.fit, 0.1) - 1, _LEAST_MISFIT)
        misfit = _USUAL_MISFIT if np.isnan(point.fit) else misfit
        m.sine, m.sine_var = point.x_m / m.range, sensor.beam**2 * (1 / m.snr + misfit) / 2
        if point["flags"] & _ANGLE_DOUBT:
            m.sine_var = max(m.sine_var, sensor.beam**2)
        if not abs(m.sine) < 1.001:
            m.sine, m.sine_var = 0.0, 1.0
        usual_rise = min((_USUAL_HEIGHT_M / m.range) ** 2, _STEEPEST_RISE)
        # Few arrays measure elevation well, so it counts only as far as it is plausible.
        m.rise = min((m.z / m.range) ** 2, usual_rise) if abs(m.z) < math.inf else 0.0
        m.rise_var = 2 * usual_rise**2

        in_doubt = point["flags"] & _FOLD_DOUBT != 0
        m.step = sensor.band if in_doubt else sensor.span
        # The chain flags a TDM target that it finds beyond the span, and then has its true angle.
        m.skews = not in_doubt

        m.peak = n
        for k in range(n - 1, -1, -1):
            other: Record = found[k]
            if not m.range - other.range < sensor.range_cell / 4:
                break
            apart = abs(m.velocity - other.velocity) / sensor.velocity_cell
            if 0.5 < apart < _SKIRT_CELLS:
                if other.snr > found[m.peak].snr:
                    m.peak = k
                elif m.snr > found[other.peak].snr:
                    other.peak = n
