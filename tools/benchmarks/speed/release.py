"""This checkout beside a released commit: a frame's cost, and a first `process`, cold and warm.

    python -m benchmarks.speed.release [--commit 128fc4b]

It needs git and the project's history, and takes about five minutes. Both sides use this Python.
"""

import argparse
import compileall
import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from benchmarks.speed.chain import frames_with
from benchmarks.timing import FFT, bare_fft, race, served, show
from benchmarks.trials import build_radar

ROOT = Path(__file__).parents[3]
RELEASE = "release"
_CODE = "mmwave", "processing", "sim_backend", "firmware_configs", "tools"
_INPUT = "adc_data.bin", "radar.toml"
_FRAME_TIMER = f"""
import statistics, sys, time
from mmwave import Radar, open_frames
from processing import Processor
clock = time.perf_counter if sys.platform == "win32" else time.thread_time
frames = list(open_frames("{_INPUT[0]}", Radar.load("{_INPUT[1]}")))
processor = Processor(frames[0].radar)
for _ in sys.stdin:
    times = []
    for frame in 2 * frames:
        start = clock()
        processor.points(frame)
        times.append(clock() - start)
    print(statistics.median(times), flush=True)
"""


class Side:
    """One version of the code, with a kernel cache of its own."""

    def __init__(self, code: Path, cache: Path) -> None:
        for name in _CODE:
            compileall.compile_dir(code / name, quiet=1)
        self.cache = cache
        env = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
        env |= {"PYTHONPATH": f"{code}{os.pathsep}{code / 'tools'}", "NUMBA_CACHE_DIR": str(cache)}
        self.env, self.folder = env, cache.parent

    def process(self, is_cold: bool) -> float:
        """The seconds on the clock for the whole command."""
        if is_cold:
            shutil.rmtree(self.cache, ignore_errors=True)
        command = [sys.executable, "-m", "mmwave_cli", "process", _INPUT[0], "--radar", _INPUT[1]]
        command += ["-o", "points.csv", "--overwrite"]
        start = time.perf_counter()
        done = subprocess.run(
            command, cwd=self.folder, env=self.env, capture_output=True, text=True
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            raise SystemExit(done.stderr)
        return seconds


def _first_number(ask: Callable[[str], list[float]]) -> float:
    return ask("frames")[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--commit", default="128fc4b", help="the commit to compare with")
    parser.add_argument("--warm-only", action="store_true", help="skip the slow cold starts")
    arguments = parser.parse_args()
    archive = subprocess.check_output(
        ["git", "archive", "--format=zip", arguments.commit], cwd=ROOT
    )
    frames = frames_with(radar := build_radar(), 32)
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder / RELEASE)
        (folder / _INPUT[0]).write_bytes(b"".join(frame.words.tobytes() for frame in frames))
        (folder / _INPUT[1]).write_text(radar.to_toml())
        codes = {RELEASE: folder / RELEASE, "this checkout": ROOT}
        sides = {key: Side(code, folder / f"{key} cache") for key, code in codes.items()}
        title = f"mmwave process of {len(frames)} reference frames"
        if not arguments.warm_only:
            cold = {key: partial(side.process, is_cold=True) for key, side in sides.items()}
            show(f"{title}, with nothing compiled", race(cold, 1, warms_up=False), RELEASE)
        warm = {key: partial(side.process, is_cold=False) for key, side in sides.items()}
        show(f"{title}, once compiled", race(warm, 3), RELEASE)

        timers = {FFT: bare_fft(frames[0])}
        for key, side in sides.items():
            command = [sys.executable, "-c", _FRAME_TIMER]
            ask = stack.enter_context(served(command, cwd=folder, env=side.env))
            timers[key] = partial(_first_number, ask)
        seconds = race(timers, 7)
        for unit in (FFT, RELEASE):
            show("A clean reference frame", seconds, unit)


if __name__ == "__main__":
    main()
