"""The radar's own velocity from one frame, and which points stand still.

A still point in direction (sine, cosine) has the radial velocity -(vx sine + vy cosine). Candidates
come from random pairs of points (RANSAC), and the best is refined by weighted least squares.
"""

import math

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Points
from processing.kernels.jit import device, inline, kernel
from processing.kernels.tracking.measurements import (
    CAR_M,
    IGNORED,
    MOVING,
    STILL,
    WALKING_M_S,
    Record,
    Records,
    cosine_of,
    fold_towards,
    measure,
    unfolded,
    usual_length,
)

MOTION = np.dtype(
    [(name, "f8") for name in ("vx", "vy", "vx_var", "vy_var", "new_vx", "new_vy")]
    + [(name, "i8") for name in ("is_fixed", "is_known", "still", "credit", "new_frames")]
)
"""The last known velocity, which is 0 at first, and whether this frame measured it. It holds
for as many frames as it was measured in, which `credit` counts. A velocity unlike it is on trial,
and was seen in the last `new_frames` frames."""

_GATE = 3.0
"""Standard deviations within which a point agrees with a velocity."""
_SHAKE = 0.01
"""The share of the radar's speed by which vibration and turning spread the still points."""
_TRIALS, _TRIALS_WHILE_SURE = 64, 12
_MOST_VOTERS = 96
_ROUNDS = 3
_CHANCE_M_S = 10.0
"""The Doppler of a point that is not still is spread over this much, or over the span."""
_PLACE_SHARE = 0.12
"""A place is at least this share of the scene's depth. Otherwise a car that keeps pace or crosses
the beam, and so looks slow, would count as many small things."""
_ONE_BODY_M_S = 2.5
_SWITCH_FACTOR, _TRUSTED_FRAMES = 1.15, 10
"""A velocity unlike the last must be supported this much better, as radars do not jump. The factor
grows by 1 over the frames in which the last has held, which keeps its own aliases out."""
_PLACES_TO_START, _PLACES_TO_GO_ON, _PLACES_TO_STAND = 3.5, 1.5, 0.5
"""Separate places that must agree: on a new velocity, on one near the last, and on still none."""
_LEAST_SHARE = 0.25
"""And their least share of all places."""
_SLOW_PLACES, _SLOW_SHARE = 5.0, 0.7
"""The same for starting at a walking pace, with which many points of a crowd agree by chance."""
_TRIAL_SHARE, _TRIAL_FRAMES, _STEADY_M_S = 1.4, 3, 0.3
"""With less than this times the places to start, a velocity must hold for some frames first."""
_MOST_CREDIT = 100
_JUMP_M_S = 1.0
_PRIOR_VAR = 10.0**2
"""Keeps the fit finite where all points lie in one direction."""
_LEAST_MOVING_CELLS = 0.3


@device
def _crowd(found: Records, n: int, reach: float) -> int:
    """How many peaks of about its Doppler lie within `reach` of a point, with itself."""
    m: Record = found[n]
    across, crowd = reach / m.range + 2 * math.sqrt(m.sine_var), 1
    for way in (-1, 1):
        k = n + way
        while 0 <= k < len(found) and abs(found[k].range - m.range) < reach:
            is_alike = abs(found[k].velocity - m.velocity) < _ONE_BODY_M_S
            crowd += found[k].peak == k and is_alike and abs(found[k].sine - m.sine) < across
            k += way
    return crowd


@device
def _share_votes(found: Records, sensors: Records) -> None:
    """Each place gets one vote, so that a near vehicle's many points do not outvote the road."""
    depth = 0.0
    for m in found:
        depth = m.range if m.kind != IGNORED else depth
    for n in range(len(found)):
        m = found[n]
        if m.kind != IGNORED and m.sine_var < 1 and m.peak == n:
            sensor: Record = sensors[m.sensor]
            least = min(_PLACE_SHARE * max(depth, min(2 * depth, sensor.max_range)), CAR_M)
            m.vote = 1 / _crowd(found, n, max(usual_length(abs(m.velocity), sensor), least))


@inline
def _misfit(m: Record, sensor: Record, vx: float, vy: float) -> tuple[float, float, float, float]:
    """A point's ground velocity, its variance if it is still, and its direction."""
    fold = fold_towards(m, -vx * m.sine - vy * cosine_of(m.sine))
    _, velocity, sine, sine_var = unfolded(m, sensor, fold)
    cosine = cosine_of(math.sqrt(sine * sine + m.rise))
    slope, drop = vx - vy * sine / cosine, vy / (2 * cosine)
    variance = m.velocity_var + slope**2 * sine_var + _SHAKE**2 * (vx * vx + vy * vy)
    variance += drop**2 * (m.rise_var + 2 * sine_var**2)
    return velocity + vx * sine + vy * cosine, variance, sine, cosine


@inline
def _worth(m: Record, variance: float) -> float:
    """A point's vote, less the chance that one of its folds would agree with any velocity."""
    return m.vote * max(1 - 2 * _GATE * math.sqrt(variance) / m.step, 0.0)


@device
def _support(found: Records, sensors: Records, vx: float, vy: float, stride: int) -> float:
    """The votes for a velocity. Each counts by the log of its odds against a chance fit.

    A faster radar has wider gates, so by plain votes its aliases would win.
    """
    total = 0.0
    for n in range(0, len(found), stride):
        m: Record = found[n]
        if m.vote:
            error, variance, _, _ = _misfit(m, sensors[m.sensor], vx, vy)
            agreement = 1 - error * error / (_GATE**2 * variance)
            if agreement > 0:
                spread = min(m.step, _CHANCE_M_S) / math.sqrt(2 * math.pi * variance)
                total += _worth(m, variance) * agreement * math.log1p(spread)
    return total


@device
def _refine(
    found: Records, sensors: Records, vx: float, vy: float
) -> tuple[float, float, float, float, float]:
    """Tukey's biweight fit from a start. Gives vx, vy, their variances, and the places that fit."""
    xx = yy = determinant = places = 0.0
    for _ in range(_ROUNDS):
        xx = yy = 1 / _PRIOR_VAR
        xy = x = y = places = 0.0
        for m in found:
            if m.vote:
                error, variance, sine, cosine = _misfit(m, sensors[m.sensor], vx, vy)
                agreement = 1 - error * error / ((_GATE + 1) ** 2 * variance)
                if agreement > 0:
                    # Points of one place share their errors, and count for less than their number.
                    weight = agreement**2 * math.sqrt(m.vote) / variance
                    xx, yy = xx + weight * sine * sine, yy + weight * cosine * cosine
                    xy += weight * sine * cosine
                    x, y = x + weight * sine * error, y + weight * cosine * error
                    places += _worth(m, variance) * (error * error < _GATE**2 * variance)
        determinant = xx * yy - xy * xy
        vx, vy = vx - (yy * x - xy * y) / determinant, vy - (xx * y - xy * x) / determinant
    return vx, vy, yy / determinant, xx / determinant, places


@device
def _best_guess(found: Records, sensors: Records, trials: int, seed: int) -> tuple[float, float]:
    """The best of standing still and of velocities that fit one or two points, in any fold."""
    stride = len(found) // _MOST_VOTERS + 1
    best, best_vx, best_vy = _support(found, sensors, 0.0, 0.0, stride), 0.0, 0.0
    for trial in range(trials):
        seed = (seed * 1103515245 + 12345) % 2**31
        a: Record = found[(seed >> 4) % len(found)]
        b: Record = found[(seed >> 16) % len(found)]
        if not (a.vote and b.vote):
            continue
        sensor: Record = sensors[a.sensor]
        folds = int(sensor.top_speed / sensor.span / 2 + 0.5)
        wanted = a.velocity + (trial // 2 % (2 * folds + 1) - folds) * min(sensor.span, 1e9)
        _, a_velocity, a_sine, _ = unfolded(a, sensor, fold_towards(a, wanted))
        _, b_velocity, b_sine, _ = unfolded(b, sensors[b.sensor], fold_towards(b, wanted))
        a_cosine, b_cosine = cosine_of(a_sine), cosine_of(b_sine)
        determinant = a_sine * b_cosine - b_sine * a_cosine
        vx, vy = 0.0, -a_velocity / a_cosine
        if trial % 2 and abs(determinant) > 0.1:
            vx = (b_velocity * a_cosine - a_velocity * b_cosine) / determinant
            vy = (a_velocity * b_sine - b_velocity * a_sine) / determinant
        score = _support(found, sensors, vx, vy, stride)
        if score > best:
            best, best_vx, best_vy = score, vx, vy
    return best_vx, best_vy


@inline
def _places_to_start(vx: float, vy: float, votes: float) -> float:
    if math.hypot(vx, vy) < WALKING_M_S:
        return max(_SLOW_PLACES, _SLOW_SHARE * votes)
    return max(_PLACES_TO_START, _LEAST_SHARE * votes)


@inline
def _is_zero(fit: tuple[float, float, float, float, float]) -> bool:
    return fit[0] ** 2 / fit[2] + fit[1] ** 2 / fit[3] < _GATE**2


@device
def _estimate(found: Records, sensors: Records, motion: Record, frame: int) -> None:
    _share_votes(found, sensors)
    votes = 0.0
    for m in found:
        votes += m.vote
    was_known, motion.is_known = motion.is_known, False
    new_frames, motion.new_frames = motion.new_frames, 0
    if not votes:
        return
    fit = _refine(found, sensors, motion.vx, motion.vy)
    trials = _TRIALS_WHILE_SURE if was_known and 2 * fit[4] > votes else _TRIALS
    vx, vy = _best_guess(found, sensors, trials, frame % 2**20 * 2039 + 1)
    other = _refine(found, sensors, vx, vy)
    lead = _support(found, sensors, other[0], other[1], 1)
    factor = _SWITCH_FACTOR + min(motion.credit / _TRUSTED_FRAMES, 1.0)
    is_better = lead > factor * _support(found, sensors, fit[0], fit[1], 1)
    if is_better and other[4] >= _places_to_start(other[0], other[1], votes):
        fit = other
    elif fit[4] < _places_to_start(fit[0], fit[1], votes):
        if motion.vx or motion.vy:
            is_near = math.hypot(fit[0] - motion.vx, fit[1] - motion.vy) < _JUMP_M_S
            if not is_near or fit[4] < max(_PLACES_TO_GO_ON, _LEAST_SHARE * votes):
                return
        elif fit[4] < _PLACES_TO_STAND or not _is_zero(fit):
            return
    is_new = math.hypot(fit[0] - motion.vx, fit[1] - motion.vy) > _JUMP_M_S
    is_new |= not (motion.vx or motion.vy or _is_zero(fit))
    if is_new and fit[4] < _TRIAL_SHARE * _places_to_start(fit[0], fit[1], 0.0):
        steady = _STEADY_M_S + _GATE * math.sqrt(fit[2] + fit[3])
        is_steady = math.hypot(fit[0] - motion.new_vx, fit[1] - motion.new_vy) < steady
        motion.new_vx, motion.new_vy, motion.new_frames = fit[0], fit[1], 1 + new_frames * is_steady
        if motion.new_frames < _TRIAL_FRAMES:
            return
    motion.vx, motion.vy, motion.vx_var, motion.vy_var = fit[0], fit[1], fit[2], fit[3]
    motion.is_known = True
    if _is_zero(fit):
        motion.vx = motion.vy = 0.0


@device
def _classify(found: Records, sensors: Records, motion: Record) -> None:
    motion.still = 0
    for m in found:
        if m.kind != IGNORED:
            sensor: Record = sensors[m.sensor]
            m.ground, variance, _, _ = _misfit(m, sensor, motion.vx, motion.vy)
            least = max(_GATE * math.sqrt(variance), _LEAST_MOVING_CELLS * sensor.velocity_cell)
            m.kind = MOVING if abs(m.ground) > least else STILL
            motion.still += m.kind == STILL
    for m in found:
        if m.kind == MOVING and found[m.peak].kind != MOVING:
            m.kind = IGNORED


@kernel
def find_movers(
    points: Points,
    order: NDArray[np.int64],
    sensors: Records,
    frame: int,
    motions: Records,
    found: Records,
) -> None:
    """Fill `found` from the points, update `motions[0]`, and mark each as still or moving."""
    measure(points, order, sensors, found)
    motion: Record = motions[0]
    if not motion.is_fixed:
        _estimate(found, sensors, motion, frame)
        motion.credit = min(motion.credit + (1 if motion.is_known else -1), _MOST_CREDIT)
        if motion.credit < 0:
            motion.vx = motion.vy = motion.credit = 0
    _classify(found, sensors, motion)
