"""Spurs: points that keep their range and Doppler, although that Doppler should move them.

A spur has no true direction, so this test leaves angles out. It looks at lone points only, as a
long body fills the same cell for several frames.
"""

import math

import numpy as np

from processing.kernels.jit import device, inline
from processing.kernels.tracking.measurements import IGNORED, MOVING, Record, Records, usual_length

TONE = np.dtype([(name, "f8") for name in ("range", "velocity", "age", "unseen", "left", "count")])
"""A place that lone points came back to `count` times in `age` seconds, and not in the last
`unseen` frames. Once it is a spur, it is remembered for `left` more seconds."""
MOST_TONES = 64

_GATE = 4.0
"""Standard deviations of one point within which two are at the same place."""
_LEAST_COUNT = 3
_TRIAL_FRAMES, _MEMORY_S = 2, 3.0
"""How long a place is remembered: while it is on trial, and once it is a spur."""
_OWN_CELLS, _ALIKE_M_S = 1.5, 1.2
"""A point this near is on the same peak. One that is farther, and this alike, is company."""


@device
def _is_alone(found: Records, n: int, sensor: Record) -> bool:
    m: Record = found[n]
    reach = usual_length(abs(m.ground), sensor) / 2
    for way in (-1, 1):
        k = n + way
        while 0 <= k < len(found) and abs(found[k].range - m.range) < reach:
            is_own = abs(found[k].range - m.range) < _OWN_CELLS * sensor.range_cell
            is_alike = abs(found[k].velocity - m.velocity) < _ALIKE_M_S
            if found[k].kind == MOVING and is_alike and not is_own:
                return False
            k += way
    return True


@inline
def _is_spur(tone: Record, reach: float) -> bool:
    return bool(tone.count >= _LEAST_COUNT and abs(tone.velocity) * tone.age > 3 * reach)


@device
def ignore_tones(found: Records, sensors: Records, tones: Records, step_s: float) -> None:
    """Learn from this frame's movers, and mark those that are spurs as `IGNORED`."""
    for tone in tones:
        tone.age, tone.left, tone.unseen = tone.age + step_s, tone.left - step_s, tone.unseen + 1
    for n in range(len(found)):
        m: Record = found[n]
        if m.kind != MOVING:
            continue
        reach, spread = _GATE * math.sqrt(m.range_var), _GATE * math.sqrt(m.velocity_var)
        row = free = -1
        for k in range(len(tones)):
            tone = tones[k]
            if not tone.count or (tone.left <= 0 and tone.unseen > _TRIAL_FRAMES):
                free = k
            elif abs(m.range - tone.range) < reach and abs(m.velocity - tone.velocity) < spread:
                row = k
        if not (row >= 0 and _is_spur(tones[row], reach)):
            if max(row, free) < 0 or not _is_alone(found, n, sensors[m.sensor]):
                continue
            if row < 0:
                row = free
                tones[row].range, tones[row].velocity = m.range, m.velocity
                tones[row].age = tones[row].count = 0.0
        tone = tones[row]
        tone.count += tone.unseen > 0 or not tone.count
        tone.unseen = 0.0
        if _is_spur(tone, reach):
            m.kind, tone.left = IGNORED, _MEMORY_S
