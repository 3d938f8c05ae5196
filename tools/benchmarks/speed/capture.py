"""How fast a capture can go, from an emulated card in another process, over loopback.

    python -m benchmarks.speed.capture [--seconds 60] [--portable] [--folder DIR]

Records 700 Mbit/s, then 380 Mbit/s with live processing beside it, and compares every recorded
byte with what was sent. A minute takes 5.3 GB in the folder, which is freed afterwards. The exit
status is 1 if a target is missed. It needs psutil.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection as Pipe
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import NDArray

from benchmarks.trials import build_radar, scattered
from mmwave import DeviceError, Frame, Radar, open_frames
from mmwave.device import Capture, Connection
from processing import Processor
from sim_backend import Scene, Simulator
from sim_backend.emulator.card import EmulatedCard, free_ports

LOOPBACK = "127.0.0.1"
LINK_BIT_S = 950e6
"""Bursts come at the speed of gigabit Ethernet, which is faster than a real card's."""
MAX_CORE_SHARE = 0.35
MAX_MEMORY_MB = 300
TARGETS = 20


def stamped(words: NDArray[np.int16], count: int) -> Iterator[NDArray[np.int16]]:
    """One frame again and again, each time with its number in the low bits of its first words."""
    words = words.copy()
    for index in range(count):
        words[:32] = words[:32] & ~1 | (index >> np.arange(32)) & 1
        yield words


def send(pipe: Pipe, words: NDArray[np.int16], count: int, period_s: float, *ports: int) -> None:
    """Be the card and the radar, and report how long the frames took."""
    armed = threading.Event()
    with EmulatedCard((LOOPBACK, 0), LOOPBACK, ports[0], ports[1], link_bit_s=LINK_BIT_S) as card:
        card.on_start = armed.set
        pipe.send(card.address[1])
        armed.wait(60)
        began_s = time.monotonic()
        for index, frame in enumerate(stamped(words, count), 1):
            card.feed(frame.data)
            if (early_s := began_s + index * period_s - time.monotonic()) > 0:
                time.sleep(early_s)
        pipe.send(time.monotonic() - began_s)
        pipe.poll(60)


class Meter(threading.Thread):
    """Follows the processor time and the memory of a process until it ends."""

    def __init__(self, process: psutil.Process) -> None:
        super().__init__()
        self._process, self._before_s = process, sum(process.cpu_times()[:2])
        self.cpu_s = self.memory_mb = 0.0

    def run(self) -> None:
        with suppress(psutil.Error):
            while True:
                self.cpu_s = sum(self._process.cpu_times()[:2]) - self._before_s
                self.memory_mb = max(self.memory_mb, self._process.memory_info().rss / 1e6)
                time.sleep(0.1)


def measure(rate_mbit_s: float, seconds: float, folder: Path, live: bool) -> bool:
    """Print one run's figures, and return whether it met its targets."""
    radar: Radar = build_radar()
    radar = replace(radar, frame_period_s=8 * radar.frame_bytes / (rate_mbit_s * 1e6))
    count = max(1, round(seconds / radar.frame_period_s))
    targets = scattered(radar, TARGETS, (30, 45))(np.random.default_rng(1))
    words = Simulator(radar, Scene.from_dict({"targets": targets})).frame(0).words
    processor = Processor(radar)
    processor.points(Frame(radar, words))
    control, data = free_ports(LOOPBACK, 2)
    context = multiprocessing.get_context("spawn")
    pipe, far_end = context.Pipe()
    arguments = far_end, words, count, radar.frame_period_s, control, data
    sender = context.Process(target=send, args=arguments, daemon=True)
    sender.start()
    connection = Connection(
        card=LOOPBACK,
        host=LOOPBACK,
        card_port=pipe.recv(),
        control_port=control,
        data_port=data,
        start_radar=False,
    )
    others = psutil.Process().children()
    with Capture(
        radar, connection, frames=count, output=folder, live_frames=None if live else 0
    ) as capture:
        (receiver,) = set(psutil.Process().children()) - set(others)
        meter = Meter(receiver)
        meter.start()
        found: list[int] = []
        try:
            found.extend(len(processor.points(frame)) for frame in capture)
        except DeviceError as error:
            print(error)
    sent_s = pipe.recv()
    pipe.send(None)
    sender.join()
    meter.join()
    with open_frames(folder) as recording:
        pairs = zip(recording, stamped(words, count), strict=False)
        exact = sum(np.array_equal(frame.data, expected) for frame, expected in pairs)
    reached, share = 8e-6 * count * radar.frame_bytes / sent_s, meter.cpu_s / sent_s
    checks = {
        f"sent {reached:.0f} Mbit/s for {sent_s:.1f} s": reached > 0.99 * rate_mbit_s,
        f"lost {capture.stats.lost_bytes:,} bytes": not capture.stats.lost_bytes,
        f"recorded {exact} of {count} frames exactly": exact == count,
        f"receiver took {share:.1%} of a core": share < MAX_CORE_SHARE,
        f"receiver took {meter.memory_mb:.0f} MB": meter.memory_mb < MAX_MEMORY_MB,
    }
    if live:
        fewest = min(found, default=0)
        text = f"processed {len(found)} of {count} frames live, {fewest} points or more in each"
        checks[text] = len(found) == count and fewest >= TARGETS
    print(f"{rate_mbit_s:g} Mbit/s{' with live processing' if live else ''}")
    for text, met in checks.items():
        print(f"  {'ok  ' if met else 'MISS'} {text}")
    return all(checks.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60, help="the length of each run")
    parser.add_argument("--portable", action="store_true", help="receive as on Windows and macOS")
    parser.add_argument("--folder", type=Path, help="a folder on the disk to record to")
    options = parser.parse_args()
    if options.portable:
        os.environ["MMWAVE_PORTABLE_RECEIVER"] = "1"
    warnings.filterwarnings("ignore", "The radar makes .* Mbit/s")
    met = []
    for rate_mbit_s, live in ((700, False), (380, True)):
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            met.append(measure(rate_mbit_s, options.seconds, Path(folder), live))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
