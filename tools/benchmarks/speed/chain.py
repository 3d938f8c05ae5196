"""The time of one frame on one core, from ADC words to points, beside a bare FFT and the peers.

python3 -m venv ../peers
../peers/bin/pip install openradar xwr scikit-learn matplotlib pyserial
python -m benchmarks.speed.chain --peers ../peers
"""

import argparse
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import FFT, bare_fft, race, show, timer
from benchmarks.trials import build_radar, scattered, scenes
from mmwave import Frame, Radar
from processing import Processor
from sim_backend import Scene, Simulator


def frames_with(radar: Radar, targets: int, count: int = 8) -> list[Frame]:
    """Targets fall where they may, so some share a cell, which is the costly case."""
    draw = scattered(radar, targets, (28, 45), apart_bins=0)
    return [frame for _, frame in scenes(radar, draw, count)]


def reference(rounds: int) -> None:
    radar = build_radar()
    processor, few, many = Processor(radar), frames_with(radar, 32), frames_with(radar, 300)
    counts = [np.mean([len(processor.points(f)) for f in frames]) for frames in (few, many)]
    scene = Scene.from_dict({"targets": scattered(radar, 10, (28, 45))(np.random.default_rng(1))})
    ours = f"32 targets ({counts[0]:.1f} points)"
    seconds = race(
        {
            FFT: bare_fft(few[0]),
            ours: timer(processor.points, few),
            f"300 targets ({counts[1]:.1f} points)": timer(processor.points, many),
            "simulating 10 targets": timer(Simulator(radar, scene).frame, range(100)),
        },
        rounds,
    )
    show("The reference frame: 384 x 4 x 256 complex, 3-of-4 DDMA", seconds)
    print(f"  300 targets cost {list(seconds.values())[2] / seconds[ours]:.2f} x what 32 do")

    maps = processor.range_doppler(few[0])
    cells = processor.detect(maps)
    stages = race(
        {
            "unpack, windows, both transforms, power": timer(maps.load, few),
            "CFAR, peaks, sidelobes": timer(processor.detect, [processor.range_doppler(few[0])]),
            "fold, angles, sub-bin, points": timer(
                partial(processor.estimate, processor.range_doppler(few[0])), [cells]
            ),
        },
        rounds,
    )
    show("Its stages, each alone", stages | {"all": sum(stages.values())}, unit="all")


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
        command: list[str | Path] = [python, "-I", script, path, *map(str, radar.cube_shape)]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as peers:

            def ask(name: str) -> float:
                assert peers.stdin and peers.stdout
                print(name, file=peers.stdin, flush=True)
                seconds, strongest = peers.stdout.readline().split()
                assert profile[int(strongest)] > profile.max() / 4, f"{name} misread the frame"
                return float(seconds)

            timers = {FFT: bare_fft(frame), "ours": timer(processor.points, [frame])}
            timers["xwr (range-Doppler power only)"] = partial(ask, "xwr")
            timers["OpenRadar (to CFAR, no angles)"] = partial(ask, "OpenRadar")
            seconds = race(timers, rounds)
    show("The same bytes for all: that size as TDM, as the peers have no DDMA", seconds, "ours")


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
        show(f"{name}: {shape} {radar.adc.format}", race(timers, max(rounds // 3, 1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--peers", type=Path, help="the venv that holds OpenRadar and xwr")
    parser.add_argument("--rounds", type=int, default=21, help="turns that each rival takes")
    arguments = parser.parse_args()
    reference(arguments.rounds)
    if arguments.peers:
        beside_peers(arguments.peers, arguments.rounds)
    other_frames(arguments.rounds)


if __name__ == "__main__":
    main()
