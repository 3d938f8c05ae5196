"""Tracks held against the truth of a run."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from benchmarks.tracking.scenes import Run
from processing.objects import Objects, Tracker

SETTLING_FRAMES, HELD_SHARE = 8, 0.9
_MARGIN_M, _MARGIN_M_S = 1.0, 1.5
"""A track is a body's within this of its footprint's circle, and of its radial velocity."""
WIDEST_DEG, _USABLE_RANGE, _LEAST_SNR_DB = 60.0, 0.9, 20.0
"""A body must be tracked within this azimuth and share of the range axis, if it is this strong."""


class Score(NamedTuple):
    """`held` is, for each body, the share of its frames on its most frequent track."""

    held: list[float]
    extra_per_frame: float
    position_rms_m: float
    velocity_rms_m_s: float
    ego_rms_m_s: float


def track(run: Run) -> list[Objects]:
    return list(map(Tracker(run.radar).update, run.frames))


def in_view(run: Run, bodies: NDArray[np.void]) -> NDArray[np.bool_]:
    """Which of a frame's bodies the radar can see."""
    is_near = bodies["range_m"] < _USABLE_RANGE * run.radar.max_range_m
    is_ahead = np.abs(bodies["azimuth_deg"]) < WIDEST_DEG
    return np.asarray(is_near & is_ahead & (bodies["snr_db"] > _LEAST_SNR_DB))


def score(run: Run, results: list[Objects]) -> Score:
    """Judge the frames after the first `SETTLING_FRAMES`. An unknown ego velocity counts as 0."""
    owners: list[Counter[int]] = [Counter() for _ in run.movers[0]]
    due, extra, errors = np.zeros(len(owners)), 0, []
    for bodies, result in list(zip(run.movers, results, strict=True))[SETTLING_FRAMES:]:
        keys = "x_m", "y_m", "vx_m_s", "vy_m_s", "velocity_m_s"
        x, y, vx, vy, radial = (bodies[key][:, None] - result.tracks[key] for key in keys)
        apart, unlike, is_due = np.hypot(x, y), np.hypot(vx, vy), in_view(run, bodies)
        fits = apart < bodies["length_m"][:, None] / 2 + _MARGIN_M
        fits &= (np.abs(radial) < _MARGIN_M_S) | ~is_due[:, None]
        pairs = [
            p
            for p in zip(*linear_sum_assignment(np.where(fits, apart, 1e6)), strict=True)
            if fits[p]
        ]
        due, extra = due + is_due, extra + len(result.tracks) - len(pairs)
        for body, track in pairs:
            if is_due[body]:
                owners[body][result.tracks["track"][track]] += 1
                errors.append((apart[body, track], unlike[body, track]))
    held = [
        max(ids.values(), default=0) / float(n) for ids, n in zip(owners, due, strict=True) if n
    ]
    ego = np.nan_to_num([(r.ego["vx_m_s"][0], r.ego["vy_m_s"][0]) for r in results]) - run.ego
    position, velocity = np.sqrt(np.mean(np.square(errors or [(np.nan, np.nan)]), axis=0))
    extra_per_frame = extra / (len(results) - SETTLING_FRAMES)
    return Score(held, extra_per_frame, position, velocity, np.sqrt(np.mean(np.sum(ego**2, 1))))
