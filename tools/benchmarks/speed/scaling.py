"""`mmwave process` from file to CSV: per frame, on two cores, on long files, and from a cold start.

    python -m benchmarks.speed.scaling [--frames N]

It writes N reference frames of 1.5 MiB to a temporary folder. Memory is measured on Unix only.
"""

import argparse
import contextlib
import io
import itertools
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.speed.chain import frames_with
from benchmarks.timing import FFT, bare_fft, race, show, spread
from benchmarks.trials import build_radar
from mmwave.recording import RecordingWriter
from mmwave_cli.main import main as mmwave

# A small parent, because a child's peak counts what it inherited before it became the command.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def arguments_for(recording: Path, threads: int) -> list[str]:
    output = recording.with_suffix(".csv")
    return ["process", str(recording), "-o", str(output), "--overwrite", "--threads", str(threads)]


def seconds_per_frame(recording: Path, frames: int, threads: int) -> float:
    """The whole command, but for starting Python and importing."""
    start = time.perf_counter()
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()) as said:
        mmwave(arguments_for(recording, threads))
    assert f"in {frames:,} frames" in said.getvalue()
    return (time.perf_counter() - start) / frames


def seconds_to_run(*arguments: str) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "mmwave_cli", *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def peak_megabytes(*arguments: str) -> float:
    command = [sys.executable, "-c", _PEAK, sys.executable, "-m", "mmwave_cli", *arguments]
    return int(subprocess.check_output(command)) * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--frames", type=int, default=3000, help="frames of the long file")
    long = max(parser.parse_args().frames, 100)
    radar = build_radar()
    frames = frames_with(radar, 32)
    with tempfile.TemporaryDirectory() as folder:
        paths = {count: Path(folder) / str(count) for count in (5, long // 10, long)}
        for count, path in paths.items():
            with RecordingWriter(path, radar) as writer:
                for frame in itertools.islice(itertools.cycle(frames), count):
                    writer.append(frame.words.data)
        if sys.platform != "win32":
            os.sync()  # Writing back to the disk would take from the second core.
        timers = {FFT: bare_fft(frames[0], repeats=100)}
        for count, threads in ((long // 10, 1), (long, 1), (long, 2)):
            name = f"{count} frames, {threads} thread{'s' * (threads > 1)}"
            timers[name] = partial(seconds_per_frame, paths[count], count, threads)
        seconds = race(timers, rounds=3)
        show("From a file in the system's cache to CSV, for each frame", seconds)
        _, short, one, two = seconds.values()
        print(f"  ten times the frames take {spread(10 * one / short, 1)} x the time")
        print(f"  two threads are {spread(one / two)} x as fast as one")
        if sys.platform != "win32":
            for count in (long // 10, long):
                megabytes = peak_megabytes(*arguments_for(paths[count], 2))
                print(f"Peak memory for {count} frames on 2 threads: {megabytes:.0f} MB")
        commands = {"--help": ["--help"], "process of 5 frames": arguments_for(paths[5], 2)}
        timers = {name: partial(seconds_to_run, *words) for name, words in commands.items()}
        for name, runs in race(timers, rounds=3).items():
            print(f"mmwave {name}: {spread(runs)} s")


if __name__ == "__main__":
    main()
