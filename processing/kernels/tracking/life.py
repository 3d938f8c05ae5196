"""A frame of all tracks: who owns each moving point, and which tracks start, merge and end.

A track's `score` is the log of the odds that its points come from an object and not from clutter.
The clutter's density is learnt, by range and Doppler, from where new clusters keep appearing.
"""

import math

import numpy as np

from processing.kernels.jit import device, inline, kernel
from processing.kernels.tracking.clusters import cluster
from processing.kernels.tracking.filter import (
    LEAST_MASS,
    likelihood,
    limb_reach,
    look,
    predict,
    start,
    update,
)
from processing.kernels.tracking.history import (
    FAINT_SHARE,
    FOLLOWS,
    REFUSED,
    remember,
    settle_fold,
    verdict,
)
from processing.kernels.tracking.measurements import (
    MOVING,
    NOBODY,
    STILL,
    Record,
    Records,
    fold_towards,
)
from processing.kernels.tracking.tones import ignore_tones

CLUTTER_CELLS, BACKGROUND_CELLS = 14, (256, 8)
BOOK = np.dtype(
    [(name, "f8") for name in ("step_s", "coast_s", "least_length")]
    + [(name, "i8") for name in ("tracks", "last_id", "frames", "least_hits")]
    + [("clutter", "f8", (CLUTTER_CELLS, CLUTTER_CELLS)), ("background", "f8", BACKGROUND_CELLS)]
)
"""The tracker's settings and counters, new clusters a frame by [range, Doppler], and the share
of frames with a still point by [range, angle]."""

_CONFIRM, _DROP = 6.0, -2.5
_BEST_HIT, _MISS = 3.0, -1.0
"""What a frame may add to a score. The cap leaves room for clutter that is not random."""
_CLUTTER_FRAMES = 30
_LEAST_CLUTTER = 0.02
_DENSE_CLUTTER = 0.25
"""With this many new clusters in a cell and frame, a track must prove that its range moves."""
_OVERHEAD_M = 8.0
"""A still point up to this high, or with a wrong angle, passes for a slow mover near the radar."""
_BACKGROUND_SHARE = 0.2
"""A place that has a still point in this share of the frames is furniture."""
_FIELD_RAD = 2.0
_WIDEST_RAD = math.radians(88)
_LEAST_COAST_FRAMES = 3
_LEAST_GROUND_CELLS, _LEAST_GROUND_M_S = 0.5, 0.15
_SAME_PLACE, _SAME_MOTION = 6.0, 9.0
"""Squared Mahalanobis distances within which two tracks are one object."""
_STRICTER = 3.0
_WHEEL = 0.5
"""A wheel echoes less than this share of its vehicle's strongest part."""
_SIDELOBE = 10 ** (-9 / 10)
"""An echo this much weaker than one of the same range and Doppler is taken for its sidelobe. The
highest of a uniform array is at -13 dB, and errors of an uncalibrated one raise it."""


@inline
def _cell(value: float) -> tuple[int, float]:
    """The clutter cell of a value of 0 or more, and its width. Each is twice the one before."""
    number = min(int(math.log2(1 + value)), CLUTTER_CELLS // 2 - 1)
    return number, 2.0**number


@inline
def _clutter_cell(range_m: float, ground: float, sensor: Record) -> tuple[int, int, float]:
    """A track's row and column in the clutter map, and that cell's volume in m, m/s and rad."""
    range_unit, velocity_unit = 4 * sensor.range_cell, 4 * sensor.velocity_cell
    row, depth = _cell(range_m / range_unit)
    column, width = _cell(abs(ground) / velocity_unit)
    volume = depth * range_unit * width * velocity_unit * _FIELD_RAD
    return row, column + (ground < 0) * (CLUTTER_CELLS // 2), volume


@inline
def _is_hidden(t: Record) -> bool:
    """A mover that crosses the beam has no Doppler for a while, and hides among still points."""
    return bool(abs(t.ground) < 2 * math.sqrt(t.doppler_gate))


@device
def _associate(
    found: Records, tracks: Records, sensors: Records, motion: Record, book: Record
) -> None:
    """Give each moving point to the track that explains it best, if one does.

    A radar that stands knows its furniture, so a hidden track may take the other still points.
    """
    is_standing = not (motion.vx or motion.vy)
    rate = 1 / min(book.frames, _CLUTTER_FRAMES)
    for row in range(BACKGROUND_CELLS[0]):
        for column in range(BACKGROUND_CELLS[1]):
            book.background[row, column] *= 1 - rate
    for m in found:
        sensor: Record = sensors[m.sensor]
        if m.kind == STILL and is_standing:
            row = int(m.range / sensor.range_cell / 2) % BACKGROUND_CELLS[0]
            column = int((m.sine + 1.01) / 2.02 * BACKGROUND_CELLS[1])
            is_free = book.background[row, column] < _BACKGROUND_SHARE
        else:
            is_free = m.kind == MOVING
        if is_free:
            best = 0.0
            for number in range(len(tracks)):
                t: Record = tracks[number]
                if m.kind == STILL and not (t.id and _is_hidden(t)):
                    continue
                density, body, fold = likelihood(t, m, sensor)
                if density and t.unseen > 1.5 * book.step_s:
                    # The gate of a coasting track grows, and must not fill with clutter.
                    near, fast, volume = _clutter_cell(m.range, m.ground, sensor)
                    density *= density * volume > book.clutter[near, fast]
                density *= 1.0 if t.id else math.exp(min(t.score - _CONFIRM, 0.0) / 2)
                if density > best and (m.kind == MOVING or body > LEAST_MASS):
                    best, m.owner, m.body, m.fold = density, number, body, fold
        if m.kind == STILL and is_standing:
            # Someone who stops turns into furniture too, but slowly.
            book.background[row, column] += rate if m.owner == NOBODY else rate * _BACKGROUND_SHARE
            m.kind = STILL if m.owner == NOBODY else MOVING


@device
def _apart(a: Record, b: Record) -> float:
    """The squared Mahalanobis distance between two tracks' clouds of points."""
    beyond, aside = a.range - b.range, (a.angle - b.angle) * a.range
    depth, breadth = a.range_gate + b.range_gate, a.across_gate + b.across_gate
    shear = a.shear + b.shear
    apart = breadth * beyond**2 - 2 * shear * beyond * aside + depth * aside**2
    return float(apart / (depth * breadth - shear**2))


@device
def _are_one(a: Record, b: Record) -> bool:
    apart = _apart(a, b)
    if apart > _SAME_PLACE:
        return False
    vx, vy = a.x[2] - b.x[2], a.x[3] - b.x[3]
    slack = (a.doppler_var + b.doppler_var) / 2
    xx, yy = a.p[2, 2] + b.p[2, 2] + slack, a.p[3, 3] + b.p[3, 3] + slack
    xy = a.p[2, 3] + b.p[2, 3]
    unlike = (yy * vx * vx - 2 * xy * vx * vy + xx * vy * vy) / (xx * yy - xy * xy)
    if not (a.id > 0 and b.id > 0):
        return unlike < _SAME_MOTION
    # Two that were confirmed apart must agree better, and people walk closer than cars drive.
    is_close = apart < _SAME_PLACE / (_STRICTER if a.limb_weight and b.limb_weight else 1.0)
    return is_close and unlike < _SAME_MOTION / _STRICTER


@device
def _is_wheel(t: Record, body: Record) -> bool:
    """Whether a new track is a weaker part of a vehicle, with a Doppler of its own."""
    is_weaker = t.snr < _WHEEL * body.snr and not body.limb_weight and body.hits >= t.hits
    is_part = t.id <= 0 and is_weaker and abs(t.radial - body.radial) < limb_reach(body)
    return bool(is_part and _apart(t, body) < _SAME_PLACE)


@device
def _is_shadow(t: Record, tracks: Records) -> bool:
    """Whether a track is a wheel of another, or a confirmed one's sidelobe."""
    for other in tracks:
        is_beside = (t.range - other.range) ** 2 < _SAME_PLACE * other.range_gate
        is_alike = (t.radial - other.radial) ** 2 < _SAME_MOTION * other.doppler_gate
        if other.id > 0 and is_beside and is_alike and t.snr < _SIDELOBE * other.snr:
            return True
        if other.is_alive and other.score > 0 and _is_wheel(t, other):
            return True
    return False


@inline
def _height_if_still(t: Record, sensor: Record) -> float:
    """How high a still point would have to be to have the track's Doppler; inf if none would."""
    still = t.radial - t.ground
    if abs(still) < sensor.velocity_cell:
        return math.inf
    share = t.radial / still
    if not -2 * sensor.velocity_cell / abs(still) < share < 1:
        return math.inf
    return float(t.range * math.cos(t.angle) * math.sqrt(max(1 - share**2, 0.0)))


@device
def _judge(t: Record, sensor: Record, motion: Record, book: Record) -> None:
    """After a track's update: score it, settle its fold, and confirm or end it."""
    is_seen, has_body = t.mass >= LEAST_MASS, t.bodies >= LEAST_MASS
    t.seen_share += (is_seen - t.seen_share) / min(t.age / max(book.step_s, 1e-9) + 1, 20.0)
    look(t, sensor, motion)
    row, column, volume = _clutter_cell(t.range, t.ground, sensor)
    t.clutter *= 1 - 1 / book.frames
    if is_seen and not t.id:
        book.clutter[row, column] += 1 / book.frames
        t.clutter += 1 / book.frames
    if is_seen:
        clutter = max(book.clutter[row, column] - t.clutter, _LEAST_CLUTTER)
        if t.hits and has_body:
            t.score += min(-t.surprise / 2 - math.log(clutter / volume), _BEST_HIT)
        remember(t, t.unseen)
        settle_fold(t, sensor, motion)
        look(t, sensor, motion)
        t.hits, t.unseen = t.hits + 1, 0.0
        t.unsure *= not has_body
        height = _height_if_still(t, sensor) if clutter > _DENSE_CLUTTER else math.inf
        found = verdict(t, sensor, height < math.inf)
        t.is_alive = found > REFUSED
        is_moving = abs(t.ground) > max(
            _LEAST_GROUND_CELLS * sensor.velocity_cell, _LEAST_GROUND_M_S
        )
        # A velocity beyond the span is one of several that were tried, so it needs a frame more.
        needed = _CONFIRM + (_BEST_HIT + 1) * (abs(t.radial) > t.step / 2)
        is_proven = t.score >= needed and t.hits >= book.least_hits and height > _OVERHEAD_M
        if not t.id and found == FOLLOWS and is_moving and is_proven:
            t.id = -1
    else:
        t.score += _MISS
    t.score = min(t.score, 2 * _CONFIRM)
    coast_s = book.coast_s * (2 if _is_hidden(t) or t.seen_share < FAINT_SHARE else 1)
    coast_s = max(min(coast_s, t.hits * book.step_s), _LEAST_COAST_FRAMES * book.step_s)
    is_gone = abs(t.angle) > _WIDEST_RAD or t.range > sensor.max_range
    is_lost = t.unseen > coast_s * 1.001 or t.unsure > 3 * coast_s or (is_gone and not is_seen)
    if is_lost or (not t.id and t.score < _DROP):
        t.is_alive = False


@kernel
def advance(
    found: Records,
    sensors: Records,
    motions: Records,
    books: Records,
    tones: Records,
    tracks: Records,
) -> int:
    """Take one frame. `tracks` has zeroed room for a new track on each measurement.

    Gives the number of tracks in use, among which are those that have just ended.
    """
    motion: Record = motions[0]
    book: Record = books[0]
    old = count = book.tracks
    for t in tracks[:old]:
        t.age, t.unseen = t.age + book.step_s, t.unseen + book.step_s
        t.unsure += book.step_s
        predict(t, book.step_s, motion)
        look(t, sensors[t.sensor], motion)
    ignore_tones(found, sensors, tones, book.step_s)
    book.frames = min(book.frames + 1, _CLUTTER_FRAMES)
    _associate(found, tracks[:old], sensors, motion, book)
    cluster(found, sensors, book.least_length)

    for row in range(CLUTTER_CELLS):
        for column in range(CLUTTER_CELLS):
            book.clutter[row, column] *= 1 - 1 / book.frames
    for n in range(len(found)):
        m: Record = found[n]
        if m.cluster == n:
            t = tracks[count]
            t.least, t.is_alive, m.owner = book.least_length, True, count
            start(t, m, sensors[m.sensor], motion)
            count += 1
    for m in found:
        if m.cluster != NOBODY:
            m.owner, m.body = found[m.cluster].owner, 1.0
            m.fold = fold_towards(m, found[m.cluster].velocity)

    for number in range(count):
        t = tracks[number]
        update(t, number, found, sensors)
        _judge(t, sensors[t.sensor], motion, book)
    for number in range(count):
        for later in range(number + 1, count):
            a, b = tracks[number], tracks[later]
            if not (a.is_alive and b.is_alive):
                continue
            is_a_wheel, is_b_wheel = b.id != 0 and _is_wheel(a, b), a.id != 0 and _is_wheel(b, a)
            if is_a_wheel or is_b_wheel or _are_one(a, b):
                # The older stays, unless only the younger is confirmed.
                is_a_lesser = is_a_wheel or (b.id and not a.id and not is_b_wheel)
                loser, winner = (number, later) if is_a_lesser else (later, number)
                tracks[loser].is_alive = False
                for m in found:
                    m.owner = winner if m.owner == loser else m.owner
    for t in tracks[:count]:
        if t.id < 0 and _is_shadow(t, tracks[:count]):
            t.id = 0
        elif t.id < 0 and t.is_alive:
            book.last_id += 1
            t.id = book.last_id
    return count
