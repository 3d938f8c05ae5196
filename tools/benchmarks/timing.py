"""Timing on a machine whose speed drifts: rivals take turns, and only ratios are kept."""

import itertools
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from mmwave import Frame

T = TypeVar("T")
Timer = Callable[[], float]
"""Does some work, and gives its seconds."""
Times = dict[str, NDArray[np.float64]]
"""The seconds of each rival, in each run."""

FFT = "bare fft2"
RUNS = 5

# CPU time leaves out other programs' turns, but Windows counts it in steps of 16 ms.
_clock = time.perf_counter if sys.platform == "win32" else time.thread_time


def timer(work: Callable[[T], object], items: Sequence[T], repeats: int = 16) -> Timer:
    """The median time of `work` on this thread, over `items` in turn."""
    supply = itertools.cycle(items)

    def measure() -> float:
        times = []
        for item in itertools.islice(supply, repeats):
            start = _clock()
            work(item)
            times.append(_clock() - start)
        return statistics.median(times)

    return measure


def bare_fft(frame: Frame, repeats: int = 16) -> Timer:
    """scipy.fft.fft2 at its best: one decoded cube, kept in cache, both axes last, 32-bit."""
    kind = np.complex64 if frame.radar.adc.is_complex else np.float32
    return timer(scipy.fft.fft2, [np.ascontiguousarray(frame.cube.swapaxes(0, 1), kind)], repeats)


@contextmanager
def served(command: Sequence[str | Path], **options: Any) -> Iterator[Callable[[str], list[float]]]:
    """Start a rival's own process. Gives a function that sends it a line, and reads numbers."""
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, **options) as process:

        def ask(line: str) -> list[float]:
            assert process.stdin and process.stdout
            print(line, file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                raise SystemExit(f"The process for {line} failed; its error is above.")
            return [float(word) for word in answer.split()]

        yield ask


def race(timers: Mapping[str, Timer], rounds: int, warms_up: bool = True) -> Times:
    """`RUNS` runs, each the median of `rounds` turns, after one turn to warm up."""
    turns = range(RUNS * rounds + warms_up)
    laps = np.array([[measure() for measure in timers.values()] for _ in turns])[int(warms_up) :]
    return dict(zip(timers, np.median(laps.reshape(RUNS, rounds, -1), axis=1).T, strict=True))


def spread(values: NDArray[np.float64], digits: int = 2) -> str:
    """The median and the range."""
    return (
        f"{np.median(values):.{digits}f} ({values.min():.{digits}f} to {values.max():.{digits}f})"
    )


def show(title: str, seconds: Times, unit: str = FFT) -> None:
    """Print each rival's median time, and the median and range of its ratio to `unit`."""
    print(title)
    for name, runs in seconds.items():
        ratio = f"  {spread(runs / seconds[unit])} x {unit}" * (name != unit)
        print(f"  {name:44} {np.median(runs) * 1e3:10.3f} ms{ratio}", flush=True)
