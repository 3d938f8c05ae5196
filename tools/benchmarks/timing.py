"""Timing on a machine whose speed drifts: rivals take turns, and only ratios are kept."""

import itertools
import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np
import scipy.fft

from mmwave import Frame

T = TypeVar("T")
Timer = Callable[[], float]
"""Does some work, and gives its seconds."""

FFT = "bare fft2"


def timer(work: Callable[[T], object], items: Sequence[T], repeats: int = 16) -> Timer:
    """The median time of `work`, over `items` in turn."""
    supply = itertools.cycle(items)

    def measure() -> float:
        times = []
        for item in itertools.islice(supply, repeats):
            start = time.perf_counter()
            work(item)
            times.append(time.perf_counter() - start)
        return statistics.median(times)

    return measure


def bare_fft(frame: Frame, repeats: int = 16) -> Timer:
    """scipy.fft.fft2 at its best: one decoded cube, kept in cache, both axes last, 32-bit."""
    kind = np.complex64 if frame.radar.adc.is_complex else np.float32
    return timer(scipy.fft.fft2, [np.ascontiguousarray(frame.cube.swapaxes(0, 1), kind)], repeats)


def race(timers: Mapping[str, Timer], rounds: int) -> dict[str, float]:
    """The median seconds of each, after one round to warm up."""
    laps = [{name: measure() for name, measure in timers.items()} for _ in range(rounds + 1)]
    return {name: statistics.median(lap[name] for lap in laps[1:]) for name in timers}


def show(title: str, seconds: Mapping[str, float], unit: str = FFT) -> None:
    print(title)
    for name, value in seconds.items():
        print(f"  {name:44} {value * 1e3:9.3f} ms {value / seconds[unit]:7.2f} x {unit}")
