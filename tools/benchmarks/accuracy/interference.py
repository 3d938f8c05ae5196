"""Weak targets beside a strong one, through other radars' bursts and lost chirps.

python -m benchmarks.accuracy.interference [--frames N]
"""

import argparse
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.accuracy.real_scenes import UNCALIBRATED
from benchmarks.trials import (
    Target,
    Targets,
    build_radar,
    errors_of,
    integration_db,
    scattered,
    scenes,
)
from mmwave import Frame, Radar
from processing import Flag, Processor, Settings

WEAK_DB = 28, 35

Trials = Iterator[tuple[list[Target], Frame]]


class Outcome(NamedTuple):
    found: float
    """The share of the weak targets."""
    false_per_frame: float
    flagged: float
    """The share of the frames that were called interfered."""


def beside_strong(radar: Radar, strong_db: float, weak: int = 8) -> Targets:
    """The first target has `strong_db` after integration."""
    draw = scattered(radar, 1 + weak, WEAK_DB, apart_bins=6)

    def with_strong(random: np.random.Generator) -> list[Target]:
        strong, *others = draw(random)
        return [strong | {"snr_db": strong_db - integration_db(radar)}, *others]

    return with_strong


def with_bursts(radar: Radar, frames: int, strong_db: float = 70, **interferer: Any) -> Trials:
    """By default, bursts 35 dB over the noise in 30% of the chirps, for a tenth of each."""
    other = {"inr_db": 35, "azimuth_deg": -12} | interferer
    draw = beside_strong(radar, strong_db)
    return scenes(radar, draw, frames, interferers=[other], hardware=UNCALIBRATED)


def with_loss(radar: Radar, frames: int, share: float, in_a_row: bool) -> Trials:
    """`share` of the chirps are zeros and marked as lost, beside a target of 80 dB."""
    random, count = np.random.default_rng(2), max(round(share * radar.chirps), 1)
    for targets, frame in scenes(radar, beside_strong(radar, 80), frames, hardware=UNCALIBRATED):
        lost = np.sort(random.permutation(radar.chirps)[:count])
        if in_a_row:
            lost = random.integers(radar.chirps - count) + np.arange(count)
        cube = frame.cube.copy()
        cube[lost] = 0
        yield targets, Frame(radar, cube, lost_chirps=tuple(lost.tolist()))


def outcomes(processors: list[Processor], trials: Trials) -> list[Outcome]:
    """What each processor makes of the same frames."""
    rows = []
    for targets, frame in trials:
        for processor in processors:
            points = processor.points(frame)
            found = ~np.isnan(errors_of(frame.radar, targets, points)[:, 0])
            flagged = (points["flags"] & Flag.INTERFERENCE).any()
            rows.append((found[1:].mean(), len(points) - found.sum(), flagged))
    return [Outcome(*row) for row in np.reshape(rows, (-1, len(processors), 3)).mean(axis=0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--frames", type=int, default=200, help="frames for each row")
    n = parser.parse_args().frames
    usual: dict[str, Callable[[Radar], Trials]] = {"35 dB in 30%": lambda r: with_bursts(r, n)}
    harder = usual | {
        "50 dB in 30%": lambda r: with_bursts(r, n, inr_db=50),
        "15 dB in 30%": lambda r: with_bursts(r, n, inr_db=15),
        "35 dB in every chirp": lambda r: with_bursts(r, n, chirp_share=1),
        "35 dB in 30%, whole chirps": lambda r: with_bursts(r, n, burst_share=1),
        "35 dB in 30%, beside 90 dB": lambda r: with_bursts(r, n, strong_db=90),
        "no bursts": lambda r: with_bursts(r, n, frame_share=0),
        "10% lost, scattered": lambda r: with_loss(r, n, 0.1, in_a_row=False),
        "5% lost in a row": lambda r: with_loss(r, n, 0.05, in_a_row=True),
        "10% lost in a row": lambda r: with_loss(r, n, 0.1, in_a_row=True),
        "30% lost in a row": lambda r: with_loss(r, n, 0.3, in_a_row=True),
    }
    for title, radar, cases in (
        ("4-of-6 DDMA, real", build_radar("awr2944evm", 384, 512, scheme="ddma", bands=6), harder),
        ("3-of-4 DDMA, complex", build_radar(), usual),
        ("TDM, complex", build_radar(scheme="tdm"), usual),
        ("Hadamard, complex", build_radar(scheme="hadamard", tx=[0, 2]), usual),
    ):
        print(f"{title}: found, false a frame; as it is, then repaired")
        processors = [Processor(radar, Settings(repair=repair)) for repair in (False, True)]
        for name, trials in cases.items():
            plain, repaired = outcomes(processors, trials(radar))
            print(
                f"  {name:28} {plain.found:6.1%} {plain.false_per_frame:5.2f}   "
                f"{repaired.found:6.1%} {repaired.false_per_frame:5.2f}   "
                f"{repaired.flagged:4.0%} flagged"
            )


if __name__ == "__main__":
    main()
