"""One object's Kalman filter: position, velocity and size from all of its points in a frame.

The state is (x, y, vx, vy) relative to the radar, at nearly constant velocity. The points scatter
over a rectangle that lies along the object's heading, and each adds its own error.
"""

import math

import numpy as np

from processing.kernels.jit import device, inline
from processing.kernels.tracking.measurements import (
    MOST_FOLDS,
    Record,
    Records,
    cosine_of,
    fold_towards,
    is_bent,
    unfolded,
    usual_length,
    usual_width,
)

_VIEW = "range", "angle", "radial", "across", "heading", "ground", "speed"
_SPREADS = "length_var", "width_var", "doppler_var", "least", "usual", "step"
_SHAPE = "length", "width", "z", "z_weight"
_GATES = "range_gate", "across_gate", "doppler_gate", "shear", "depth_var", "breadth_var"
_LIMBS = "limbs", "limb_weight"
_SUMS = "count", "bodies", "mass", "seen_range", "seen_velocity", "seen_var", "surprise", "snr"
_HISTORY = "weight", "t", "r", "e", "tt", "te", "ee", "rr", "path", "last_velocity", "drift_var"
_LIFE = "score", "age", "unseen", "unsure", "hits", "seen_share", "clutter"
STATE = np.dtype(
    [("x", "f8", 4), ("p", "f8", (4, 4)), ("gain", "f8", 4)]
    + [
        (name, "f8")
        for name in _VIEW + _SPREADS + _SHAPE + _GATES + _LIMBS + _SUMS + _HISTORY + _LIFE
    ]
    + [("id", "i8"), ("sensor", "i8"), ("is_alive", "i8")]
)
"""A track: the filter's mean `x` and covariance `p`, how it looks from the radar, its size, this
frame's gates and sums, the history of its range (see history.py), and its life (see life.py).
`id` is 0 until it is confirmed."""

_MANOEUVRE = 1.5
"""The variance that a velocity gains in a second, in (m/s)^2: a walker turning, a car braking."""
_YAW_RATE_CHANGE = 0.03
"""How much a moving radar's rate of turn changes in a second, in rad/s."""
_BODY_GATE, _LIMB_GATE = 16.0, 9.0
"""Squared Mahalanobis distances: in range, angle and Doppler, and in position alone."""
_LIMB_SHARE = 0.15
_LIMB_REACH, _LIMB_LEAST_M_S = 1.5, 1.0
"""Wheels and limbs differ from their body by up to this times its speed, plus this."""
_LONGEST_WITH_LIMBS_M, _LIMB_COAST_S = 2.0, 0.35
_BODY_DOPPLER_M_S = 0.25
_MOST_INDEPENDENT = 4.0
"""However many points an object gives, their mean wanders as that of so many would."""
LEAST_MASS = 0.5
"""A track is seen if its points weigh this much, where one of its body weighs 1."""
_SIZE_MEMORY, _GROWING, _SHRINKING = 0.08, 0.3, 0.02
"""A frame's weight in a size. Few frames show an object from end to end, so it grows sooner."""
_LONGEST, _WIDEST = 3.0, 1.5
"""A size may grow to this times the usual one: a lorry, but not two lanes."""
_SIDEWAYS_SHARE, _ANY_WAY_SHARE, _LEAST_SPEED_STD = 0.3, 1.5, 1.2
"""A new object is thought to move along the road, with this much of its speed across it. A radar
that stands may look at a road from any side."""
_SNR_FRAMES = 5
_UNIFORM = 12.0
"""The square of a length, over the variance of points that are spread evenly along it."""


@inline
def limb_reach(t: Record) -> float:
    """By how much the Doppler of a track's wheels or limbs may differ from its own."""
    return float(_LIMB_REACH * abs(t.ground) + _LIMB_LEAST_M_S)


@device
def look(t: Record, sensor: Record, motion: Record) -> None:
    """Work out from the state where the track's points are expected, and how widely."""
    x, p = t.x, t.p
    t.range = max(math.hypot(x[0], x[1]), sensor.range_cell)
    t.angle = math.atan2(x[0], x[1])
    s, c = math.sin(t.angle), math.cos(t.angle)
    t.radial, t.across = x[2] * s + x[3] * c, x[2] * c - x[3] * s
    vx, vy = x[2] + motion.vx, x[3] + motion.vy
    t.heading, t.ground, t.speed = math.atan2(vx, vy), vx * s + vy * c, math.hypot(vx, vy)
    sure_speed = max(abs(t.ground), t.speed - math.sqrt(p[2, 2] + p[3, 3]))
    # A car that stops is still a car.
    t.usual = max(t.usual if t.id else t.least, usual_length(sure_speed, sensor))
    length_var = max(t.length_var, t.usual**2 / _UNIFORM)
    width_var = max(t.width_var, usual_width(t.usual) ** 2 / _UNIFORM)
    along, aside = math.cos(t.heading - t.angle), math.sin(t.heading - t.angle)
    t.depth_var = length_var * along**2 + width_var * aside**2
    t.breadth_var = length_var * aside**2 + width_var * along**2
    t.shear = (length_var - width_var) * along * aside
    t.range_gate = t.depth_var + s * s * p[0, 0] + 2 * s * c * p[0, 1] + c * c * p[1, 1]
    t.across_gate = t.breadth_var + c * c * p[0, 0] - 2 * s * c * p[0, 1] + s * s * p[1, 1]
    t.doppler_gate = t.doppler_var + s * s * p[2, 2] + 2 * s * c * p[2, 3] + c * c * p[3, 3]
    # A walker is mostly limbs. A car's wheels only must not start tracks of their own.
    t.limb_weight = max(1 - t.usual / _LONGEST_WITH_LIMBS_M, 0.0)
    t.limbs = limb_reach(t) * (t.id > 0 or t.limb_weight > 0)


@device
def predict(t: Record, step_s: float, motion: Record) -> None:
    x, p = t.x, t.p
    for i in range(2):
        x[i] += step_s * x[i + 2]
        for j in range(4):
            p[i, j] += step_s * p[i + 2, j]
    for i in range(4):
        for j in range(2):
            p[i, j] += step_s * p[i, j + 2]
    turning = (_YAW_RATE_CHANGE * t.range) ** 2 if motion.vx or motion.vy else 0.0
    s, c = math.sin(t.angle), math.cos(t.angle)
    for i in range(2):
        for j in range(2):
            power = _MANOEUVRE * (i == j) + turning * (-s if i else c) * (-s if j else c)
            # While the fold is open, the range may move by another fold's velocity.
            slip = t.drift_var * step_s**2 * (c if i else s) * (c if j else s)
            p[i, j] += power * step_s**3 / 3 + slip
            p[i, j + 2] += power * step_s**2 / 2
            p[i + 2, j] += power * step_s**2 / 2
            p[i + 2, j + 2] += power * step_s


@device
def _correct(
    t: Record, h0: float, h1: float, h2: float, h3: float, error: float, variance: float
) -> float:
    """A Kalman update with one number, whose gradient is h. Gives the variance of `error`."""
    x, p, gain = t.x, t.p, t.gain
    for i in range(4):
        gain[i] = p[i, 0] * h0 + p[i, 1] * h1 + p[i, 2] * h2 + p[i, 3] * h3
    variance += gain[0] * h0 + gain[1] * h1 + gain[2] * h2 + gain[3] * h3
    for i in range(4):
        x[i] += gain[i] * error / variance
        for j in range(4):
            p[i, j] -= gain[i] * gain[j] / variance
    return variance


@device
def start_velocity(t: Record, radial: float, motion: Record) -> None:
    """Set the velocity from a radial one alone, taking the likeliest motion over the ground."""
    s, c = math.sin(t.angle), math.cos(t.angle)
    ground = abs(radial + motion.vx * s + motion.vy * c)
    road = math.atan2(motion.vx, motion.vy) if motion.vx or motion.vy else 0.0
    along_var = (2 * ground) ** 2
    share = _SIDEWAYS_SHARE if motion.vx or motion.vy else _ANY_WAY_SHARE
    across_var = share**2 * ground**2 + _LEAST_SPEED_STD**2
    x, p = t.x, t.p
    for i in range(2):
        for j in range(2):
            p[i, j + 2] = p[i + 2, j] = 0.0
            along = math.sin(road + i * math.pi / 2) * math.sin(road + j * math.pi / 2)
            p[i + 2, j + 2] = along_var * along + across_var * (i == j)
    x[2], x[3] = -motion.vx, -motion.vy
    _correct(t, 0.0, 0.0, s, c, radial - x[2] * s - x[3] * c, _BODY_DOPPLER_M_S**2)


@device
def start(t: Record, m: Record, sensor: Record, motion: Record) -> None:
    """Put a zeroed track at a measurement, so loosely that its whole cluster then places it."""
    t.range, t.angle, t.sensor = m.range, math.asin(min(max(m.sine, -1.0), 1.0)), m.sensor
    t.x[0], t.x[1] = m.range * math.sin(t.angle), m.range * math.cos(t.angle)
    t.p[0, 0] = t.p[1, 1] = 100 * (1 + m.range**2 * m.sine_var)
    t.doppler_var = _BODY_DOPPLER_M_S**2
    start_velocity(t, m.velocity, motion)
    look(t, sensor, motion)


@inline
def _errors(
    t: Record, m: Record, sensor: Record, fold: int
) -> tuple[float, float, float, float, float]:
    """How far a point lies beyond, beside and faster than a track, and the last two's variances."""
    range_m, velocity, sine, sine_var = unfolded(m, sensor, fold)
    if t.drift_var and m.skews:
        sine_var += sensor.skew_var[MOST_FOLDS + 1] + sensor.skew[MOST_FOLDS + 1] ** 2 / 4
    aside = (math.asin(min(max(sine, -1.0), 1.0)) - t.angle) * t.range
    aside_var = sine_var * (t.range / cosine_of(sine)) ** 2
    # A part that lies to one side sees another share of the object's velocity.
    trust, slope = t.across_gate / (t.across_gate + aside_var), t.across / t.range
    faster = velocity - t.radial - slope * trust * aside
    faster_var = m.velocity_var + slope**2 * trust * aside_var
    return range_m - t.range, aside, faster, aside_var, faster_var


@device
def likelihood(t: Record, m: Record, sensor: Record) -> tuple[float, float, int]:
    """A track's density of points at a measurement, its body's share of that, and the fold.

    The density is per m, rad and m/s. Where the span is so short that two folds are within the
    track's reach, the angle that each would give chooses between them.
    """
    if (m.range - t.range) ** 2 > 2 * _BODY_GATE * (t.range_gate + m.range_var):
        return 0.0, 0.0, 0
    fold = fold_towards(m, t.radial)
    density, share = _density(t, m, sensor, fold)
    if m.step**2 < 4 * max(t.limbs**2, _BODY_GATE * t.doppler_gate) and abs(fold) < MOST_FOLDS:
        second = fold + (1 if m.velocity + fold * m.step < t.radial else -1)
        other, other_share = _density(t, m, sensor, second)
        if other > density:
            return other, other_share, second
    return density, share, fold


@device
def _density(t: Record, m: Record, sensor: Record, fold: int) -> tuple[float, float]:
    range_var = t.range_gate + m.range_var
    beyond, aside, faster, across_var, doppler_var = _errors(t, m, sensor, fold)
    across_var, doppler_var = across_var + t.across_gate, doppler_var + t.doppler_gate
    area = range_var * across_var - t.shear**2
    apart = (across_var * beyond**2 - 2 * t.shear * beyond * aside + range_var * aside**2) / area
    unlike = faster**2 / doppler_var
    body = limb = 0.0
    if apart + unlike < _BODY_GATE:
        body = (1 - _LIMB_SHARE) * math.exp(-unlike / 2) / math.sqrt(2 * math.pi * doppler_var)
    if apart < _LIMB_GATE and abs(faster) < t.limbs and t.unseen < _LIMB_COAST_S:
        limb = _LIMB_SHARE / min(2 * t.limbs, m.step)
    if not body + limb:
        return 0.0, 0.0
    share = body / (body + limb)
    return (body + limb) * math.exp(-apart / 2) * t.range / (2 * math.pi * math.sqrt(area)), share


@device
def update(t: Record, number: int, found: Records, sensors: Records) -> None:
    """Correct a track by the measurements that it owns, and note what they showed."""
    t.count = t.bodies = t.mass = 0.0
    near = side = quick = near_weight = side_weight = quick_weight = 0.0
    quick_square = quick_var = noise = step = snr = 0.0
    for m in found:
        if m.owner == number:
            beyond, aside, faster, aside_var, faster_var = _errors(t, m, sensors[m.sensor], m.fold)
            share = m.body + (1 - m.body) * t.limb_weight
            t.count, t.bodies, t.mass = t.count + 1, t.bodies + m.body, t.mass + share
            weight = share / (t.depth_var + m.range_var)
            near, near_weight = near + weight * beyond, near_weight + weight
            weight = share / (t.breadth_var + aside_var)
            side, side_weight = side + weight * aside, side_weight + weight
            # A torso or a chassis echoes more than what swings on it.
            weight = m.body * m.snr**0.25
            quick, quick_weight = quick + weight * faster, quick_weight + weight
            quick_square += weight * faster**2
            quick_var += weight * faster_var
            noise, step = noise + share * m.range_var, max(step, m.step)
            snr = max(snr, m.snr)
            if abs(m.z) < math.inf and not (m.skews and is_bent(sensors[m.sensor], m.fold)):
                t.z_weight = min(t.z_weight + 1, _MOST_INDEPENDENT / _SIZE_MEMORY)
                t.z += (m.z - t.z) / t.z_weight
    if t.mass < LEAST_MASS:
        return
    near, side, t.step = near / near_weight, side / side_weight, step
    t.snr += (snr - t.snr) / min(t.hits + 1, _SNR_FRAMES)
    if t.mass > 1 + LEAST_MASS:
        _learn_size(t, number, found, sensors)

    x, s, c = t.x, math.sin(t.angle), math.cos(t.angle)
    x0, x1, x2, x3 = x[0], x[1], x[2], x[3]
    crowd = max(t.mass / _MOST_INDEPENDENT, 1.0)
    variance = _correct(t, s, c, 0.0, 0.0, near, crowd / near_weight)
    t.surprise = near**2 / variance + math.log(2 * math.pi * variance)
    error = side - c * (x[0] - x0) + s * (x[1] - x1)
    variance = _correct(t, c, -s, 0.0, 0.0, error, crowd / side_weight)
    t.surprise += error**2 / variance + math.log(2 * math.pi * variance / t.range**2)
    t.seen_range, t.seen_var, t.seen_velocity = t.range + near, noise / t.mass, t.radial
    if quick_weight:
        quick /= quick_weight
        t.seen_velocity += quick
        if t.bodies > 1:
            scatter = (quick_square / quick_weight - quick**2) * t.count / (t.count - 1)
            t.doppler_var += _SIZE_MEMORY * (scatter - t.doppler_var)
            t.doppler_var = max(t.doppler_var, _BODY_DOPPLER_M_S**2)
        variance = (t.doppler_var + quick_var / quick_weight) / min(t.bodies, _MOST_INDEPENDENT)
        error = quick - s * (x[2] - x2) - c * (x[3] - x3)
        variance = _correct(t, 0.0, 0.0, s, c, error, variance)
        t.surprise += error**2 / variance + math.log(2 * math.pi * variance)


@device
def _side(
    t: Record, number: int, found: Records, sensors: Records, turn: float, usual: float
) -> tuple[float, float, float]:
    """Along a direction `turn` from the line of sight: the variance of a track's points less their
    own errors, how far that can be trusted, and the distance from the first to the last."""
    along, aside = math.cos(turn), math.sin(turn)
    total = first = second = noises = 0.0
    low, high = math.inf, -math.inf
    for m in found:
        if m.owner == number:
            beyond, beside, _, beside_var, _ = _errors(t, m, sensors[m.sensor], m.fold)
            place = beyond * along + beside * aside
            # A point with a rough angle says little about a side that lies across the beam.
            noise = m.range_var * along**2 + beside_var * aside**2
            trust = 1 / (1 + noise * _UNIFORM / usual**2)
            weight = (m.body + (1 - m.body) * t.limb_weight) * trust**2
            total, noises = total + weight, noises + weight * noise
            first, second = first + weight * place, second + weight * place**2
            if m.body > LEAST_MASS or t.limb_weight:
                low, high = min(low, trust * place), max(high, trust * place)
    variance = (second - first**2 / total - noises) / total
    return max(variance, 0.0), min(total / 2, 1.0), max(high - low, 0.0)


@inline
def _learn_size(t: Record, number: int, found: Records, sensors: Records) -> None:
    """Move the size towards the scatter of this frame's points."""
    turn, early = t.heading - t.angle, 1 / (t.hits + 1)
    variance, trust, length = _side(t, number, found, sensors, turn, t.usual)
    variance = min(variance, (_LONGEST * t.usual) ** 2 / _UNIFORM)
    t.length_var += max(_SIZE_MEMORY, early / 2) * trust * (variance - t.length_var)
    t.length += max(_GROWING if length > t.length else _SHRINKING, early) * (length - t.length)
    usual = usual_width(t.usual)
    variance, trust, width = _side(t, number, found, sensors, turn + math.pi / 2, usual)
    variance = min(variance, (_WIDEST * usual) ** 2 / _UNIFORM)
    t.width_var += max(_SIZE_MEMORY, early / 2) * trust * (variance - t.width_var)
    t.width += max(_GROWING if width > t.width else _SHRINKING, early) * (width - t.width)
