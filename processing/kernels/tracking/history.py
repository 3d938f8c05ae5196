"""Whether a track's range follows its Doppler, and if not, whether another fold would.

`path` is the integral of the track's Doppler, and e = range - path. For a real object e is
constant. In the wrong fold it grows by a whole number of steps each second. For a spur the range
itself is constant. A track keeps fading means (t, r, e) and sums of products (tt, te, ee, rr) of
its age, its range and e, which is all that a straight-line fit needs.
"""

import math

import numpy as np

from processing.kernels.jit import device, inline
from processing.kernels.tracking.filter import start_velocity
from processing.kernels.tracking.measurements import MOST_FOLDS, Record, is_bent

REFUSED, OPEN, FOLLOWS = -1, 0, 1

_MEMORY_S = 1.5
_FOLD_PRIOR = 1.5
"""The log of the odds against each further step from the velocity that was measured."""
_SURE = 4.0
"""The log of the odds at which a question is settled."""
_JITTER_SHARE = 0.25
"""Before it is measured, the middle of an object's points wanders by this share of its variance."""
FAINT_SHARE = 0.75
"""A track that is seen in fewer of its frames is faint."""
_PACE_SHARE = 0.15
_TONE_VAR = 4.0
"""A range is as steady as a tone's if its variance is within this factor of the noise's."""
_RATE_TOLERANCE_M_S, _RATE_TOLERANCE_LENGTHS = 0.3, 0.1
"""The echo moves over a body that turns: by this much in a second, and this share of its length."""


@device
def remember(t: Record, since_s: float) -> None:
    """Add this frame's range and Doppler. `since_s` is the time since the last were added."""
    t.path += since_s * (t.last_velocity + t.seen_velocity) / 2
    t.last_velocity = t.seen_velocity
    keep = math.exp(-since_s / _MEMORY_S)
    t.weight = keep * t.weight + 1
    dt, dr, de = t.age - t.t, t.seen_range - t.r, t.seen_range - t.path - t.e
    t.t, t.r, t.e = t.t + dt / t.weight, t.r + dr / t.weight, t.e + de / t.weight
    share = 1 - 1 / t.weight
    t.tt, t.te = keep * t.tt + share * dt * dt, keep * t.te + share * dt * de
    t.ee, t.rr = keep * t.ee + share * de * de, keep * t.rr + share * dr * dr


@inline
def _drift(t: Record) -> tuple[float, float]:
    """By how much the range rate exceeds the Doppler, and the variance of that."""
    if t.tt <= 0:
        return 0.0, math.inf
    left = max(t.ee - t.te**2 / t.tt, 0.0)
    jitter = (left + 2 * _JITTER_SHARE * t.depth_var) / max(t.weight, 2.0) + t.seen_var
    return t.te / t.tt, jitter / t.tt


@device
def settle_fold(t: Record, sensor: Record, motion: Record) -> None:
    """Move a track to the fold that its range follows. `drift_var` is 0 once that is sure."""
    t.drift_var = 0.0
    if t.step == math.inf:
        return
    drift, variance = _drift(t)
    best, lead, second = 0, -math.inf, -math.inf
    for fold in range(-MOST_FOLDS, MOST_FOLDS + 1):
        if fold and abs(t.radial + fold * t.step) > sensor.top_speed:
            continue
        odds = -((drift - fold * t.step) ** 2) / (2 * variance)
        odds -= _FOLD_PRIOR * abs(np.rint(t.radial / t.step) + fold)
        odds += _SURE * (t.id > 0 and fold == 0)
        if odds > lead:
            best, lead, second = fold, odds, lead
        else:
            second = max(second, odds)
    if lead - second < _SURE and not t.id:
        t.drift_var = min(variance, t.step**2)
    if best:
        change = best * t.step
        t.ee += change * (change * t.tt - 2 * t.te)
        t.te -= change * t.tt
        t.e += change * (t.age - t.t)
        t.last_velocity += change
        if t.id:
            t.x[2] += change * math.sin(t.angle)
            t.x[3] += change * math.cos(t.angle)
        else:
            start_velocity(t, t.radial + change, motion)
        # Its range lagged and, under TDM, its angle was bent.
        loose = t.depth_var + (t.range * sensor.skew[MOST_FOLDS + 1]) ** 2
        t.p[0, 0] += loose
        t.p[1, 1] += loose
        if is_bent(sensor, best):
            t.z = t.z_weight = 0.0


@device
def verdict(t: Record, sensor: Record, needs_proof: bool) -> int:
    """Whether a track's range FOLLOWS its Doppler, has REFUSED to, or leaves that OPEN.

    With `needs_proof`, a range that merely does not contradict the Doppler is not enough.
    """
    keeps_pace = abs(t.radial) < sensor.velocity_cell
    noise = max(min(t.rr, t.ee) / max(t.weight - 1, 1.0), t.seen_var)
    odds = (t.rr - t.ee) / (2 * noise)
    is_steady = t.rr < _TONE_VAR * t.seen_var * t.weight and not keeps_pace
    if is_steady and odds < -2 * _SURE and t.hits > 2 and not t.id:
        return REFUSED
    if t.drift_var:
        return OPEN
    drift, variance = _drift(t)
    excess = abs(drift) - sensor.rate_tolerance * abs(t.radial)
    excess -= _RATE_TOLERANCE_M_S + _RATE_TOLERANCE_LENGTHS * t.usual
    if excess > math.sqrt(2 * _SURE * variance):
        return REFUSED
    # The range of what travels with the radar changes too little to prove anything.
    keeps_pace |= abs(t.radial) < _PACE_SHARE * abs(t.ground) and not is_steady
    is_likely = odds > (_SURE if is_steady or needs_proof else -1.0)
    is_likely |= keeps_pace and t.seen_share > FAINT_SHARE
    return FOLLOWS if is_likely and excess < math.sqrt(variance) else OPEN
