"""A dense image of 64 azimuths, against xwr's image of a TDM frame of the same size.

    python -m venv ../xwr-venv && ../xwr-venv/bin/pip install xwr
    python -m benchmarks.speed.image ../xwr-venv/bin/python

Both start from the card's words and end in power. xwr runs in its own venv, on this same file.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module

import numpy as np

CHIRPS, SAMPLES, AZIMUTHS, RUNS = 384, 256, 64, 5


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(6):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def time_xwr() -> None:
    chain = import_module("xwr.rsp.numpy").AWR1843Boost(
        window={"range": True, "doppler": True}, size={"azimuth": AZIMUTHS}
    )
    words = np.random.default_rng(0).integers(
        -99, 99, (1, CHIRPS // 3, 3, 4, 2 * SAMPLES), np.int16
    )
    print(least_seconds(lambda: np.square(np.abs(chain(words)))))


def main(peer: str) -> None:
    from benchmarks.trials import build_radar, scattered, scenes
    from processing import Processor
    from processing.cubes import DenseImage

    works = {}
    for mimo in ({"scheme": "tdm"}, {"scheme": "ddma", "bands": 4}):
        radar = build_radar("awr1843boost", CHIRPS, SAMPLES, **mimo)
        _, frame = next(scenes(radar, scattered(radar, 30, (20, 50)), 1, 0))
        for elevations in (2, None):
            image = DenseImage(Processor(radar), azimuths=AZIMUTHS, elevations=elevations)
            works[f"{mimo['scheme']} {image.shape}, as convert does"] = partial(image.borrow, frame)
            works[f"{mimo['scheme']} {image.shape}, in new memory"] = partial(image, frame)
    ratios: dict[str, list[float]] = {name: [] for name in works}
    for _ in range(RUNS):
        xwr_s = float(subprocess.check_output([peer, "-P", __file__, "--xwr"]))
        for name, work in works.items():
            ratios[name].append(least_seconds(work) / xwr_s)
    print(f"xwr {(CHIRPS // 3, 2, AZIMUTHS, SAMPLES)}: {xwr_s * 1e3:.1f} ms")
    for name, values in ratios.items():
        spread = f"{min(values):.2f} to {max(values):.2f}"
        print(f"{name:48} {statistics.median(values):.2f} x xwr ({spread})")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    time_xwr() if sys.argv[1] == "--xwr" else main(sys.argv[1])
