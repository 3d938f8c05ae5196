"""What tracking a road frame costs beside finding its points, and its memory over a long run.

python -m benchmarks.tracking.cost
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Sequence
from typing import Any

from benchmarks.tracking.scenes import drive
from mmwave import Radar
from processing import Processor
from processing.objects import Tracker
from sim_backend import Simulator

_FRAMES, _ROUNDS = 30, 7


def cpu_ms(work: Callable[[Any], object], items: Sequence[Any]) -> float:
    start_s = time.process_time()
    for item in items:
        work(item)
    return 1e3 * (time.process_time() - start_s) / len(items)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=100_000, help="Of the long run.")
    count = parser.parse_args().frames
    radar = Radar.load("awr2944-ddma")
    processor, frames = Processor(radar), list(Simulator(radar, drive(0)).frames(_FRAMES))
    clouds = list(processor.point_frames(frames))
    rounds = [
        (cpu_ms(processor.points, frames), cpu_ms(Tracker(radar).update, clouds))
        for _ in range(_ROUNDS)
    ]
    finding_ms, tracking_ms = map(min, zip(*rounds, strict=True))
    points = sum(len(cloud.points) for cloud in clouds) / _FRAMES
    print(f"{points:.0f} points a frame: {finding_ms:.2f} ms to find, {tracking_ms:.3f} to track")

    # The drive starts again and again, so that tracks keep ending and beginning.
    tracker, newest = Tracker(radar), 0
    tracemalloc.start()
    for number in range(count):
        cloud = clouds[number % _FRAMES]._replace(number=number, time_s=number / 10)
        newest = int(tracker.update(cloud).tracks["track"].max(initial=newest))
        if number + 1 in (count // 100, count // 10, count):
            held_kb = tracemalloc.get_traced_memory()[0] / 1e3
            print(f"After {number + 1:,} frames and {newest:,} tracks: {held_kb:.0f} kB held")


if __name__ == "__main__":
    main()
