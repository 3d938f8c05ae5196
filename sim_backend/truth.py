"""What is really in a simulated frame, to judge points and tracks by."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmwave.waveform.radar import Radar
from sim_backend.echoes import Echoes
from sim_backend.interference import draw_bursts
from sim_backend.motion import Motion, direction
from sim_backend.portable import Floats
from sim_backend.scene import ROWS, Body, Scene, Target

_PLACE = ("range_m", "velocity_m_s", "azimuth_deg", "elevation_deg", "x_m", "y_m", "z_m")
_MOTION = ("vx_m_s", "vy_m_s", "vz_m_s", "ground_speed_m_s", "heading_deg", "length_m", "width_m")
_SCATTERER = np.dtype([("body", int), *((n, float) for n in (*_PLACE, "snr_db", "sample_snr_db"))])
_BODY = np.dtype(
    [("name", object), ("kind", object), *((n, float) for n in (*_PLACE, *_MOTION, "snr_db"))]
)


@dataclass(frozen=True)
class Truth:
    """One frame of a scene at the middle of its chirps. Places are on the radar's own axes.

    Both tables have the columns of a point: `range_m`, `velocity_m_s` (radial), `azimuth_deg`,
    `elevation_deg`, `x_m`, `y_m`, `z_m` and `snr_db`. That SNR is after ideal integration of the
    frame, so a windowed chain measures about 3.5 dB less.

    Attributes:
        time_s: Seconds since frame 0.
        scatterers: A structured array with a row for each scatterer that echoes, leakage aside.
            `body` is its row in `bodies`, and `sample_snr_db` is for one sample, RX and TX.
        bodies: A structured array with a row for each of the scene's targets, and then for each
            of its bodies, at the middle of its footprint. It adds `name`, `kind` ("target" for a
            target), `vx_m_s`, `vy_m_s` and `vz_m_s` (relative to the radar), `ground_speed_m_s`,
            `heading_deg`, `length_m` and `width_m`. `snr_db` is that of its strongest scatterer,
            and minus infinity where it gives no echo.
        platform_velocity_m_s: The radar's velocity over the ground, on its own axes, [(x, y, z)].
        platform_position_m: Where the radar is, on its axes of frame 0, [(x, y, z)].
        platform_heading_deg: How far it has turned to the right since frame 0.
        interfered: Whether another radar's burst hit each sample, [chirp, sample].
    """

    time_s: float
    scatterers: NDArray[np.void]
    bodies: NDArray[np.void]
    platform_velocity_m_s: Floats
    platform_position_m: Floats
    platform_heading_deg: float
    interfered: NDArray[np.bool_]


def find_truth(
    radar: Radar, scene: Scene, motion: Motion, echoes: Echoes, frame: int, subframe: int
) -> Truth:
    """See `Simulator.truth`. `echoes` are those of the sub-frame."""
    part = radar.subframes[subframe]
    time_s = frame * radar.frame_period_s + radar.subframe_times_s[subframe]
    things: list[Target | Body] = [*scene.targets, *scene.bodies]
    is_polar = np.array([getattr(thing, "range_m", None) is not None for thing in things], bool)
    leakage = np.full(len(echoes.sources) - len(things), -1)
    rows = np.concatenate([np.flatnonzero(is_polar), leakage, np.flatnonzero(~is_polar)])

    source, sight, amplitude_lsb, _, response = echoes.returns(frame, time_s)
    scatterers = np.zeros(len(source), _SCATTERER)
    scatterers["body"] = rows[source]
    _place(scatterers, _unit(sight.right, sight.up) * sight.range_m[:, None], sight.velocity_m_s)
    snr = amplitude_lsb**2 / (2 * scene.hardware.noise_rms_lsb**2)
    looks = part.chirps * part.samples / (1 if part.adc.is_complex else 2)
    with np.errstate(divide="ignore"):
        scatterers["sample_snr_db"] = 10 * np.log10(snr)
        scatterers["snr_db"] = 10 * np.log10(snr * looks * (response**2).sum((2, 3)).mean(1))
    scatterers = scatterers[scatterers["body"] >= 0]

    bodies = _bodies(things, is_polar, motion, time_s)
    np.maximum.at(bodies["snr_db"], scatterers["body"], scatterers["snr_db"])
    interfered = np.zeros((part.chirps, part.samples), bool)
    for bursts in draw_bursts(part, scene, frame, subframe):
        interfered[bursts.chirp, bursts.sample] = True
    position_m, turns = motion.platform_at(time_s)
    velocity_m_s = motion.platform_m_s.copy()
    return Truth(time_s, scatterers, bodies, velocity_m_s, position_m, 360 * turns, interfered)


def _bodies(
    things: list[Target | Body], is_polar: NDArray[np.bool_], motion: Motion, time_s: float
) -> NDArray[np.void]:
    bodies = np.zeros(len(things), _BODY)
    bodies["name"] = [thing.name for thing in things]
    bodies["kind"] = [getattr(thing, "kind", "target") for thing in things]
    bodies["snr_db"] = -np.inf
    place_m, relative_m_s = np.zeros((2, len(things), 3))

    polar = [t for t in things if isinstance(t, Target) and t.range_m is not None]
    towards = _unit(*direction([t.azimuth_deg for t in polar], [t.elevation_deg for t in polar]))
    relative_m_s[is_polar] = towards * np.array([t.velocity_m_s for t in polar])[:, None]
    place_m[is_polar] = towards * np.array([t.range_m for t in polar])[:, None]
    place_m += relative_m_s * time_s

    poses, placed = motion.poses(time_s), ~is_polar
    bodies["length_m"][placed] = [shape.length_m for shape in motion.shapes]
    bodies["width_m"][placed] = [shape.width_m for shape in motion.shapes]
    bodies["heading_deg"][placed] = np.degrees(np.arctan2(poses.ahead[:, 0], poses.ahead[:, 1]))
    to_middle_m = np.array([kind in ROWS for kind in bodies["kind"]]) * bodies["length_m"] / 2
    place_m[placed] = poses.place_m + poses.ahead * to_middle_m[placed, None]
    relative_m_s[placed] = poses.velocity_m_s - motion.platform_m_s

    range_m = np.maximum(np.linalg.norm(place_m, axis=1), np.finfo(float).tiny)
    _place(bodies, place_m, (place_m * relative_m_s).sum(axis=1) / range_m)
    bodies["vx_m_s"], bodies["vy_m_s"], bodies["vz_m_s"] = relative_m_s.T
    bodies["ground_speed_m_s"] = np.linalg.norm(relative_m_s + motion.platform_m_s, axis=1)
    return bodies


def _unit(right: Floats, up: Floats) -> Floats:
    return np.stack([right, np.sqrt(np.maximum(1 - right**2 - up**2, 0)), up], axis=1)


def _place(table: NDArray[np.void], place_m: Floats, velocity_m_s: Floats) -> None:
    x, y, z = table["x_m"], table["y_m"], table["z_m"] = place_m.T
    table["range_m"], table["velocity_m_s"] = np.linalg.norm(place_m, axis=1), velocity_m_s
    table["azimuth_deg"] = np.degrees(np.arctan2(x, y))
    table["elevation_deg"] = np.degrees(np.arctan2(z, np.hypot(x, y)))
