"""Seeded drives and rooms, as the chain's points beside the simulator's truth."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave import Radar
from processing import Processor
from processing.objects import PointFrame
from sim_backend import Scene, Simulator

_UNCALIBRATED = {
    "channel_phase_error_deg": 8,
    "channel_gain_error_db": 0.7,
    "phase_shifter_error_deg": 1.5,
}
_LANE_M = 3.5


class Run(NamedTuple):
    """`movers` has the truth of each frame's moving bodies, and `ego` is [frame, (vx, vy)]."""

    radar: Radar
    frames: list[PointFrame]
    movers: list[NDArray[np.void]]
    ego: NDArray[np.float64]


def drive(seed: int) -> Scene:
    """Four cars, a cyclist, guard rails and bushes. Odd seeds have an uncalibrated unit."""
    draw = np.random.default_rng([1, seed]).uniform
    speed = draw(4, 12)
    users = [
        ("car", draw(-0.4, 0.4), draw(13, 20), speed + draw(-1, 2)),
        ("car", draw(-0.4, 0.4), draw(33, 38), speed + draw(-1, 1)),
        ("car", -_LANE_M, draw(7, 12), speed + draw(2, 6)),
        ("car", -2 * _LANE_M, draw(41, 44), -draw(4, 18 - speed)),
        ("cyclist", 2.8, draw(26, 32), draw(3, 6)),
    ]
    bodies: list[dict[str, Any]] = [
        {"kind": kind, "x_m": x, "y_m": y, "vy_m_s": v, "swerling": seed // 2 % 2}
        for kind, x, y, v in users
    ]
    for x_m in (draw(4.2, 6), -draw(10, 13)):
        bodies.append({"kind": "guard-rail", "x_m": x_m, "y_m": draw(0, 2), "length_m": 100})
    bodies += [{"kind": "bush", "x_m": draw(7, 12), "y_m": draw(8, 80)} for _ in range(6)]
    platform = {"vy_m_s": speed, "turn_deg_s": draw(-2, 2) * (seed % 3 == 2)}
    return _scene(seed, bodies, platform, beamwidth_deg=70)


def room(seed: int) -> Scene:
    """From one to three people who walk in curves among three walls."""
    draw = np.random.default_rng([2, seed]).uniform
    bodies: list[dict[str, Any]] = []
    for x_m, y_m in [(-1.8, 3.6), (1.8, 5.8), (1.6, 2.6)][: 1 + seed % 3]:
        speed, radius, phase = draw(0.7, 1.4), draw(0.9, 1.5), draw(0, 2 * np.pi)
        place = {"x_m": x_m - radius * np.cos(phase), "y_m": y_m + radius * np.sin(phase)}
        velocity = {"vx_m_s": speed * np.sin(phase), "vy_m_s": speed * np.cos(phase)}
        turn = {"turn_deg_s": np.degrees(speed / radius), "swerling": seed // 2 % 2}
        bodies.append({"kind": "walker"} | place | velocity | turn)
    bodies += [{"kind": "wall", "x_m": x, "y_m": 0.5, "length_m": 7.5} for x in (-4, 4)]
    bodies.append({"kind": "wall", "x_m": -4, "y_m": 8, "length_m": 8, "heading_deg": 90})
    return _scene(seed, bodies, {"height_m": 1.2}, beamwidth_deg=100)


def _scene(
    seed: int, bodies: list[dict[str, Any]], platform: dict[str, float], beamwidth_deg: float
) -> Scene:
    hardware = {"seed": seed, "azimuth_beamwidth_deg": beamwidth_deg, "if_filter": True}
    tables = {"bodies": bodies, "platform": platform}
    return Scene.from_dict(
        tables | {"seed": seed, "hardware": hardware | (_UNCALIBRATED if seed % 2 else {})}
    )


SUITES: dict[str, tuple[str, Callable[[int], Scene], int]] = {
    "road, DDMA": ("awr2944-ddma", drive, 30),
    "road, small DDMA": ("awr1843-ddma", drive, 30),
    "road, TDM": ("awr1843-tdm", drive, 30),
    "room, TDM": ("iwr6843isk-tdm", room, 80),
}
"""Each suite's preset, its scene for a seed, and its number of frames."""


def simulate(radar: Radar, scene: Scene, count: int) -> Run:
    """Simulate and process `count` frames."""
    simulator = Simulator(radar, scene)
    frames = list(Processor(radar).point_frames(simulator.frames(count)))
    truths = [simulator.truth(number) for number in range(count)]
    movers = [truth.bodies[truth.bodies["ground_speed_m_s"] > 0.1] for truth in truths]
    return Run(radar, frames, movers, np.array([t.platform_velocity_m_s[:2] for t in truths]))


def simulate_suite(name: str, seed: int) -> Run:
    """One run of a suite."""
    preset, scene, count = SUITES[name]
    return simulate(Radar.load(preset), scene(seed), count)
