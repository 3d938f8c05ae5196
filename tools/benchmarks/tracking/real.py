"""Tracks of other people's recordings, held against what is known of them.

    python -m benchmarks.tracking.real FOLDER

FOLDER has the captures and streams that docs/verification.md lists, each with its truth.json.
"""

import argparse
import json
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mmwave import Radar, open_frames
from mmwave.recording.formats.point_stream import open_point_stream
from processing import Processor, Settings
from processing.objects import Objects, Tracker

_SPURS = ((9.5, 6.9), (19.0, 13.9), (165.0, -6.9))
"""The drive's tones, as (range, velocity)."""
_SETTLING_FRAMES = 6
_NEAR_M, _NEAR_M_S = 3.0, 1.0
_SAME_PERSON_M = 0.75


class Drive(NamedTuple):
    """`held` is each vehicle's share of frames on one track. A spur's track is mostly at it."""

    ego_rms_m_s: float
    held: dict[str, float]
    spur_tracks: int
    other_tracks: int


class Walk(NamedTuple):
    """The longest track's distances from the drawn path, and its first and last x."""

    tracks: int
    mean_m: float
    worst_m: float
    ends_x_m: tuple[float, float]


class People(NamedTuple):
    """The shares of the firmware's rows and of ours that the other has, and their distance."""

    theirs_found: float
    ours_shared: float
    median_m: float
    tracks: tuple[int, int]
    top_ego_m_s: float


def drive(real: Path, settings: Settings | None = None) -> Drive:
    folder = real / "captures" / "xwr1843-road-drive"
    truth = _truth(folder)
    waveform, known = truth["waveform"], truth["computed"]
    keys = "start_frequency_ghz slope_mhz_per_us sample_rate_ksps samples idle_us adc_start_us"
    radar = Radar.from_dict(
        {
            "board": "awr1843boost",
            "chirp": {key: waveform[key] for key in [*keys.split(), "ramp_end_us"]},
            "frame": {"chirps": waveform["loops"], "period_ms": waveform["frame_period_ms"]},
            "mimo": {"scheme": "tdm", "tx": [0]},
        }
    )
    with open_frames(folder / "adc_data.bin", radar) as frames:
        results = list(map(Tracker(radar).update, Processor(radar, settings).point_frames(frames)))
    tracks, ego = (np.concatenate([getattr(r, key) for r in results]) for key in ("tracks", "ego"))

    def is_at(range_m: float, velocity_m_s: float) -> Any:
        is_near = np.abs(tracks["range_m"] - range_m) < _NEAR_M
        return is_near & (np.abs(tracks["velocity_m_s"] - velocity_m_s) < _NEAR_M_S)

    held, vehicles = {}, set()
    for name, rows in known["vehicles"].items():
        judged = list(rows.items())[_SETTLING_FRAMES:]
        ids: Counter[int] = Counter()
        for frame, row in judged:
            ids.update(tracks["track"][is_at(*row[:2]) & (tracks["frame"] == int(frame))].tolist())
        held[name] = max(ids.values(), default=0) / len(judged)
        vehicles |= {number for number, _ in ids.most_common(1)}
    at_spur, numbers = np.any([is_at(*spur) for spur in _SPURS], axis=0), set(tracks["track"])
    spurs = sum(at_spur[tracks["track"] == number].mean() > 0.5 for number in numbers)
    error = np.hypot(ego["vx_m_s"], ego["vy_m_s"]) - known["ego_speed_m_s"]
    return Drive(float(np.sqrt(np.mean(error**2))), held, int(spurs), len(numbers - vehicles))


def walk(real: Path) -> Walk:
    folder = real / "streams" / "uart-sdk36-walk"
    corners = _truth(folder)["stated_by_authors"]["path_2_xy_m"]
    path = np.concatenate([np.linspace(a, b, 200) for a, b in pairwise(corners)])
    tracks = np.concatenate([result.tracks for result in _track_stream(folder)])
    own = tracks[tracks["track"] == np.bincount(tracks["track"]).argmax()]
    apart = np.hypot(own["x_m"][:, None] - path[:, 0], own["y_m"][:, None] - path[:, 1]).min(axis=1)
    ends = float(own["x_m"][0]), float(own["x_m"][-1])
    return Walk(len(set(tracks["track"])), float(apart.mean()), float(apart.max()), ends)


def people(real: Path) -> People:
    results = _track_stream(real / "streams" / "uart-people-tracking-aop")
    to_ours, to_theirs, ids = [], [], set()
    for result in results:
        ours, theirs = result.tracks, result.frame.firmware_tracks
        assert theirs is not None
        apart = np.hypot(*(theirs[key][:, None] - ours[key] for key in ("x_m", "y_m")))
        to_ours += apart.min(axis=1, initial=np.inf).tolist()
        to_theirs += apart.min(axis=0, initial=np.inf).tolist()
        ids |= set(theirs["track"])
    found, shared = (np.less(each, _SAME_PERSON_M) for each in (to_ours, to_theirs))
    counts = len(ids), len({number for result in results for number in result.tracks["track"]})
    ego = np.nan_to_num([result.ego[["vx_m_s", "vy_m_s"]].item() for result in results])
    median_m = float(np.median(np.compress(found, to_ours)))
    return People(
        float(found.mean()), float(shared.mean()), median_m, counts, float(abs(ego).max())
    )


def _track_stream(folder: Path) -> list[Objects]:
    with open_point_stream(folder) as stream:
        return list(map(Tracker(stream.radar).update, stream))


def _truth(folder: Path) -> Any:
    return json.loads((folder / "truth.json").read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    real = parser.parse_args().folder
    print(drive(real), walk(real), people(real), sep="\n")


if __name__ == "__main__":
    main()
