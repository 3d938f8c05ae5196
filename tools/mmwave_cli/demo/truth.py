"""Points held against the scene that made them."""

import math
from collections import Counter

import numpy as np

from mmwave import Radar
from mmwave.data.points import Points
from sim_backend import Scene, Target

AZIMUTH_TOLERANCE_DEG = 3.0
RIGHT, FOLDED, WRONG, MISSED = "right", "velocity folded", "wrong", "missed"
EXTRA = "extra"


def judge(radar: Radar, target: Target, points: Points, time_s: float) -> tuple[str, int | None]:
    """A verdict, and which of a frame's points is the target's: the strongest at its range."""
    assert target.range_m is not None
    range_m = target.range_m + target.velocity_m_s * time_s
    near = np.flatnonzero(np.abs(points["range_m"] - range_m) <= radar.range_resolution_m)
    if not len(near):
        return MISSED, None
    own = int(near[points["snr_db"][near].argmax()])
    error_m_s = float(points["velocity_m_s"][own]) - target.velocity_m_s
    is_aimed = abs(points["azimuth_deg"][own] - target.azimuth_deg) <= AZIMUTH_TOLERANCE_DEG
    step_m_s = radar.velocity_resolution_m_s
    if not is_aimed or abs(math.remainder(error_m_s, 2 * radar.max_velocity_m_s)) > step_m_s:
        return WRONG, own
    return RIGHT if abs(error_m_s) <= step_m_s else FOLDED, own


def truth_rows(radar: Radar, scene: Scene, points: Points) -> list[list[str]]:
    """A table of truth and estimate for the points of frame 0."""
    keys = "range_m", "velocity_m_s", "azimuth_deg"
    rows = [
        ["", "Range (m)", "Velocity (m/s)", "Azimuth (deg)", "SNR (dB)", ""],
        ["", *len(keys) * ["  true  found"], "", ""],
    ]
    for target in scene.targets:
        verdict, own = judge(radar, target, points, 0.0)
        *found, snr = (
            "-" if own is None else f"{points[key][own]:z.1f}" for key in (*keys, "snr_db")
        )
        pairs = (f"{getattr(target, k):6.1f} {v:>6}" for k, v in zip(keys, found, strict=True))
        rows.append([target.name, *pairs, f"{snr:>8}", verdict])
    return rows


def tally(radar: Radar, scene: Scene, clouds: list[Points]) -> Counter[str]:
    """The verdicts of all frames, and as `EXTRA` the points that are no target's."""
    counts: Counter[str] = Counter()
    for index, points in enumerate(clouds):
        time_s = index * radar.frame_period_s
        judged = [judge(radar, target, points, time_s) for target in scene.targets]
        counts.update(verdict for verdict, _ in judged)
        counts[EXTRA] += len(points) - len({own for _, own in judged} - {None})
    return counts
