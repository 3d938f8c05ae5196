"""What files cost, and how often the checks of samples cry wolf.

python -m benchmarks.accuracy.sample_checks [SCENES [FIRST_SEED]]
"""

import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.trials import build_radar
from firmware_configs import preset_paths
from mmwave import Radar, open_frames
from mmwave.data.points import POINT
from mmwave.export import open_points
from mmwave.recording import check_samples
from mmwave.recording.checks.samples import examine_stream
from mmwave.recording.streams import MemoryStream
from sim_backend import Scene, Simulator


def best_ms(work: Callable[[], object], count: int = 1) -> float:
    """The least CPU time of five runs, for one of `count` items."""
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times) * 1e3 / count


def costs(folder: Path) -> None:
    radar, path = build_radar(), folder / "adc_data.bin"
    scene = Scene.from_dict({"targets": [{"range_m": 9, "velocity_m_s": 3, "snr_db": 10}]})
    with path.open("wb") as file:
        for frame in Simulator(radar, scene).frames(8):
            file.write(frame.words.data)
    frames = open_frames(path, radar)
    words = frames[0].words
    points = np.zeros(32, POINT)
    for name in POINT.names or ():
        if POINT[name].kind == "f":
            points[name] = np.linspace(-60, 60, len(points))

    def write_csv() -> None:
        with open_points(folder / "points.csv", overwrite=True) as writer:
            for _ in range(2000):
                writer.write(points)

    times = {
        "read a frame": best_ms(lambda: [frames[n % 8].index for n in range(200)], 200),
        "copy a cached frame": best_ms(lambda: [words.copy().size for _ in range(200)], 200),
        "32 points to CSV": best_ms(write_csv, 2000),
        "check_samples": best_ms(lambda: check_samples(frames)),
    }
    os.truncate(path, 20 * 10**9 // radar.frame_bytes * radar.frame_bytes)
    times["last frame of a sparse 20 GB file"] = best_ms(lambda: open_frames(path, radar)[-1])
    print(f"CPU time, with frames of {radar.frame_bytes:,} bytes")
    for name, value in times.items():
        print(f"  {name:36} {value:8.3f} ms")


def random_case(seed: int) -> tuple[Radar, Scene]:
    """A preset, whole or cut down to a small frame, or a radar of any board and code.

    One scene in eight is a ready one. The others have no target to 32, from under the noise to
    clipped, and a single target in four of ten.
    """
    random = np.random.default_rng(seed)

    def one_of(*choices: Any) -> Any:
        return choices[random.integers(len(choices))]

    presets = sorted(preset_paths())
    radar = _preset(presets[seed // 3 % len(presets)])
    if seed % 3 == 1:
        chirps = radar.code.period * one_of(2, 4, 8, 16)
        chirp = replace(radar.chirp, samples=min(radar.samples, one_of(32, 64, 64, 128)))
        radar = replace(radar, chirp=chirp, chirps=min(chirps, radar.chirps))
    elif seed % 3 == 2:
        mimo = one_of(
            {"scheme": "ddma", "bands": one_of(4, 6, 8)},
            {"scheme": "tdm"},
            {"scheme": "single", "rx": one_of([0], [0, 1], [0, 1, 2, 3])},
            {"scheme": "tb-ddma", "beams_sin": [-0.3, -0.1, 0.1, 0.3]},
        )
        board = one_of("awr1843boost", "awr2944evm", "awr2243boost", "iwr6843ods")
        if mimo["scheme"] == "tdm":
            board = one_of(board, "iwr1443boost", "iwrl6432boost", "awrl6844evm")
        radar = build_radar(board, one_of(24, 48, 96, 192), one_of(64, 128, 200, 256), **mimo)
    if random.integers(8) == 0:
        ready = Scene.load(one_of("road", "room", "interference", "one-car"))
        return radar, ready.model_copy(update={"seed": seed})
    reach = one_of((0.01, 0.99), (0.01, 0.99), (0.85, 0.999), (0.005, 0.1))
    speed = one_of(0, 1, radar.max_velocity_m_s, radar.extended_max_velocity_m_s)
    strongest = one_of(-20, -5, 10, 20, 25, 40, 70)
    targets = [
        {
            "range_m": random.uniform(*reach) * radar.max_range_m,
            "velocity_m_s": random.uniform(-speed, speed),
            "azimuth_deg": one_of(0, 30, -30, *random.uniform(-60, 60, 3)),
            "snr_db": strongest - random.uniform(0, 20) * bool(number),
            "swerling": one_of(0, 0, 1),
        }
        for number in range(one_of(0, 1, 1, 1, 1, 2, 3, 5, 10, 32))
    ]
    hardware = one_of(
        {}, {}, {"leakage_snr_db": 30}, {"channel_phase_error_deg": 20}, {"if_filter": True}
    )
    return radar, Scene.from_dict({"seed": seed, "targets": targets, "hardware": hardware})


@cache
def _preset(name: str) -> Radar:
    return Radar.load(name)


def recorded_words(seed: int) -> tuple[Radar, NDArray[np.int16]]:
    """Three frames of a case, or one where a frame is more than the checks read."""
    with warnings.catch_warnings(action="ignore"):
        radar, scene = random_case(seed)
        frames = Simulator(radar, scene).frames(3 if radar.frame_bytes <= 2**21 else 1)
        return radar, np.concatenate([frame.words for frame in frames])


def false_alarms(scenes: int, first_seed: int) -> None:
    alarms = 0
    for seed in range(first_seed, first_seed + scenes):
        radar, words = recorded_words(seed)
        for finding in examine_stream(MemoryStream(words), radar).findings[:1]:
            alarms += 1
            print(f"  seed {seed}, {radar.cube_shape}: {' '.join(finding.message.split())}")
    print(f"False alarms: {alarms} in {scenes} simulated scenes opened with their own config")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        costs(Path(scratch))
    scenes, first_seed = [*map(int, sys.argv[1:]), *(2000, 0)[len(sys.argv) - 1 :]]
    false_alarms(scenes, first_seed)
