"""The time of one frame on one core, from ADC words to points, beside a bare FFT and the peers.

python3.12 -m venv ../../peers
../../peers/bin/pip install openradar xwr mmwcore scikit-learn matplotlib pyserial
python -m benchmarks.speed.chain --peers ../../peers
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.interference import with_bursts
from benchmarks.accuracy.real_scenes import road
from benchmarks.timing import FFT, bare_fft, race, served, show, timer
from benchmarks.trials import build_radar, scattered, scenes
from mmwave import Frame, Radar
from processing import Processor
from sim_backend import Scene, Simulator


def frames_with(radar: Radar, targets: int, count: int = 8) -> list[Frame]:
    """Targets fall where they may, so some share a cell, which is the costly case."""
    draw = scattered(radar, targets, (28, 45), apart_bins=0)
    return [frame for _, frame in scenes(radar, draw, count)]


def road_frames(radar: Radar, scatterers: int = 400, count: int = 8) -> list[Frame]:
    """The road of the accuracy benchmark, filled up with the posts and bushes of a second."""
    draw = road(radar)
    crowded = scenes(radar, lambda random: (draw(random) + draw(random))[:scatterers], count)
    return [frame for _, frame in crowded]


def reference(rounds: int) -> None:
    radar = build_radar()
    processor, few = Processor(radar), frames_with(radar, 32)
    timers = {FFT: bare_fft(few[0])}
    for name, frames, repeats in (
        ("32 targets", few, 16),
        ("300 targets", frames_with(radar, 300), 8),
        ("a road of 400 scatterers", road_frames(radar), 8),
        ("bursts of 35 dB", [frame for _, frame in with_bursts(radar, 4)], 4),
        ("the same beside 100 dB: most rounds", [f for _, f in with_bursts(radar, 2, 100)], 2),
    ):
        points = np.mean([len(processor.points(frame)) for frame in frames])
        timers[f"{name} ({points:.0f} points)"] = timer(processor.points, frames, repeats)
    scene = Scene.from_dict({"targets": scattered(radar, 10, (28, 45))(np.random.default_rng(1))})
    timers["simulating 10 targets"] = timer(Simulator(radar, scene).frame, range(100), 4)
    show("The reference frame: 384 x 4 x 256 complex, 3-of-4 DDMA", race(timers, rounds))

    maps = processor.range_doppler(few[0])
    stages = {
        "all": timer(processor.points, few),
        "unpack, windows, both transforms, power": timer(maps.load, few),
    }
    show("The share of its first stage", race(stages, rounds), unit="all")


def beside_peers(venv: Path, rounds: int) -> None:
    radar = build_radar(scheme="tdm")
    (frame,) = frames_with(radar, 32, count=1)
    processor = Processor(radar)
    profile = processor.range_doppler(frame).power.max(axis=0)
    python = next(
        path for path in (venv / "bin/python", venv / "Scripts/python.exe") if path.exists()
    )
    with tempfile.TemporaryDirectory() as folder:
        frame.words.tofile(path := Path(folder) / "frame.bin")
        script = Path(__file__).with_name("peers.py")
        with served([python, "-I", script, path, *map(str, radar.cube_shape)]) as ask:

            def peer(name: str) -> float:
                seconds, strongest = ask(name)
                assert profile[int(strongest)] > profile.max() / 4, f"{name} misread the frame"
                return seconds

            timers = {FFT: bare_fft(frame), "ours": timer(processor.points, [frame])}
            timers["xwr (range-Doppler power only)"] = partial(peer, "xwr")
            timers["mmwcore (to points, half the range bins)"] = partial(peer, "mmwcore")
            timers["OpenRadar (to CFAR, no angles)"] = partial(peer, "OpenRadar")
            seconds = race(timers, max(rounds // 2, 1))
    for unit in ("ours", FFT):
        show("The same bytes for all: that size as TDM, as the peers have no DDMA", seconds, unit)


def other_frames(rounds: int) -> None:
    chirp = {"start_frequency_ghz": 79, "slope_mhz_per_us": 50, "idle_us": 0, "adc_start_us": 0}
    paper = {
        "chirp": chirp | {"ramp_end_us": 12, "samples": 7200, "sample_rate_ksps": 600_000},
        "frame": {"chirps": 512, "period_ms": 50},
        "mimo": {"scheme": "ddma", "bands": 16},
        "array": {
            "tx_wavelengths": [[0.5 * n, 0] for n in range(8)],
            "rx_wavelengths": [[4 * n, 0] for n in range(12)],
        },
    }
    for name, radar, repeats in (
        ("AWR2944 DDM", build_radar("awr2944evm", 768, 384, scheme="ddma", bands=6), 16),
        ("Cascade", build_radar("mmwcas-rf-evm", 512, 256, scheme="ddma", bands=16), 4),
        ("The paper", Radar.from_dict(paper), 1),
    ):
        frames, processor = frames_with(radar, 32, count=max(repeats // 2, 1)), Processor(radar)
        ours = f"32 targets ({len(processor.points(frames[0]))} points)"
        timers = {FFT: bare_fft(frames[0], repeats), ours: timer(processor.points, frames, repeats)}
        shape = " x ".join(map(str, radar.cube_shape))
        show(f"{name}: {shape} {radar.adc.format}", race(timers, rounds if repeats > 1 else 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--peers", type=Path, help="the venv that holds OpenRadar, xwr and mmwcore")
    parser.add_argument("--rounds", type=int, default=5, help="turns of each rival in a run")
    arguments = parser.parse_args()
    reference(arguments.rounds)
    if arguments.peers:
        beside_peers(arguments.peers, arguments.rounds)
    other_frames(arguments.rounds)


if __name__ == "__main__":
    main()
