"""The default detector against the paper's, at equal false-alarm rate, on 4 TX x 4 RX.

    python -m benchmarks.accuracy.detectors [--frames N]

The paper's threshold is first lowered until it gives as many false points on noise as the default
does, which is the best that it can be set to. Then each is given ever stronger targets until 90%
have a point within a bin of their range and velocity. Last come the paper's own targets, apart
and in one cell. `mmwave reproduce` runs those once, at the paper's full size.
"""

import argparse
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.trials import build_radar, errors_of, scattered, scenes
from mmwave import Radar
from mmwave_cli.paper.setups import IN_ONE_CELL, SLOW_TARGETS, paper_radar, simulate
from processing import Processor, Settings

TARGETS_PER_FRAME = 40
WANTED = 0.9


class Comparison(NamedTuple):
    """Pairs are (default, paper). SNR is after ideal integration over all 16 channels."""

    false_alarm_rates: tuple[float, float]
    paper_pfa: float
    needed_db: tuple[float, float]


def four_by_four(bands: int) -> Radar:
    return build_radar("awr2944evm", chirps=48 * bands, scheme="ddma", bands=bands)


def false_alarm_rate(radar: Radar, settings: Settings, frames: int) -> float:
    """Points per cell of the folded map, on noise alone."""
    processor, points, cells = Processor(radar, settings), 0, 0
    for _, frame in scenes(radar, lambda _: [], frames):
        points += len(processor.points(frame))
        cells += (
            radar.chirps // radar.code.period * round(radar.max_range_m / radar.range_resolution_m)
        )
    return points / cells


def share_found(processor: Processor, snr_db: float, frames: int) -> float:
    radar = processor.radar
    draw = scattered(radar, TARGETS_PER_FRAME, (snr_db, snr_db))
    errors = [
        errors_of(radar, targets, processor.points(frame), azimuth_deg=180)
        for targets, frame in scenes(radar, draw, frames)
    ]
    return float(np.mean(np.isfinite(np.concatenate(errors)[:, 0])))


def needed_snr_db(radar: Radar, settings: Settings, frames: int, start_db: float) -> float:
    """Where the share of targets found crosses `WANTED`, between whole steps of 1 dB."""
    processor = Processor(radar, settings)
    snr_db, share = start_db, share_found(processor, start_db, frames)
    step = 1 if share < WANTED else -1
    for _ in range(20):
        following = share_found(processor, snr_db + step, frames)
        if (following < WANTED) != (share < WANTED):
            return snr_db + step * (WANTED - share) / (following - share)
        snr_db, share = snr_db + step, following
    return math.inf


def compare(radar: Radar, pfa: float, noise_frames: int, target_frames: int) -> Comparison:
    default = Settings(pfa=pfa)
    wanted = false_alarm_rate(radar, default, noise_frames)
    paper = Settings(pfa=pfa, detector="paper")
    while (rate := false_alarm_rate(radar, paper, noise_frames)) < wanted:
        step = min(max(wanted / max(rate, 1e-30), 1.1), 4)
        paper = Settings(pfa=paper.pfa * step, detector="paper")
    default_db = needed_snr_db(radar, default, target_frames, 19)
    paper_db = needed_snr_db(radar, paper, target_frames, round(default_db) + 4)
    return Comparison((wanted, rate), paper.pfa, (default_db, paper_db))


def example_outcomes(in_one_cell: bool, frames: int) -> dict[str, tuple[float, float]]:
    """For each detector on Example 2's radar: the share of targets found, and other points a frame.

    The radar has a tenth of the paper's samples, and so 10 dB less SNR after integration.
    """
    radar = paper_radar(12, quick=True, scheme="ddma", bands=16)
    truths = IN_ONE_CELL if in_one_cell else SLOW_TARGETS
    processors = {name: Processor(radar, Settings(detector=name)) for name in ("match", "paper")}
    counts = {name: np.zeros(2) for name in processors}
    for seed in range(frames):
        frame = simulate(radar, truths, swerling=0 if in_one_cell else 1, seed=seed)
        for name, processor in processors.items():
            points = processor.points(frame)
            found = sum((truth.bins_from(points, radar) <= 1).any() for truth in truths)
            counts[name] += np.array([found / len(truths), len(points) - found])
    return {name: (found / frames, other / frames) for name, (found, other) in counts.items()}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--frames", type=int, default=10, help="frames of 40 targets for each SNR")
    frames = max(parser.parse_args(arguments).frames, 1)
    print("SNR for 90% found, after ideal integration; Hann windows; targets anywhere in their bin")
    print("bands  pfa    measured: default    paper (its pfa)   SNR dB: default  paper  saved")
    for bands, pfa in ((5, 1e-4), (6, 1e-4), (8, 1e-4), (6, 1e-5)):
        result = compare(four_by_four(bands), pfa, round(frames * 1e-3 / pfa), frames)
        (default_rate, paper_rate), (default_db, paper_db) = result[::2]
        print(
            f"{bands:5}  {pfa:.0e} {default_rate:18.1e} {paper_rate:8.1e} ({result.paper_pfa:.1e}) "
            f"{default_db:17.1f} {paper_db:6.1f} {paper_db - default_db:6.1f}"
        )

    print("\nThe paper's three targets at -10 dB, 8 of 16 bands")
    print("scene                detector   found  other points a frame")
    for in_one_cell, scene in ((False, "apart, Swerling 1"), (True, "2 and 3 in one cell")):
        for name, (found, other) in example_outcomes(in_one_cell, 2 * frames).items():
            print(f"{scene:20} {name:8} {found:7.1%} {other:21.2f}")


if __name__ == "__main__":
    main()
