"""What transmit beamspace buys, measured through the simulator and the processor.

    python -m benchmarks.accuracy.beamspace [--frames N]

Prints the gain over DDMA, the share of targets given the right velocity and angle over the whole
velocity span, and the errors of the fast-time designs.
"""

import argparse
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.trials import target_at
from mmwave import MmwaveWarning, Radar
from mmwave.waveform import assess_beams, beampattern, design_fast_time
from processing import Processor
from sim_backend import Scene, Simulator

PAPER_TX = [[0.5 * n, 0] for n in range(8)]
ARRAYS: dict[str, dict[str, Any]] = {
    "paper": {
        "array": {"tx_wavelengths": PAPER_TX, "rx_wavelengths": [[4 * n, 0] for n in range(12)]}
    },
    "awr1843boost": {"board": "awr1843boost"},
    "awr2944evm": {"board": "awr2944evm"},
}
TARGETS_PER_FRAME = 10
ANGLE_TOLERANCE_DEG = 2.0


def radar_with(array: str, **mimo: Any) -> Radar:
    chirp = {
        "start_frequency_ghz": 77,
        "slope_mhz_per_us": 10,
        "idle_us": 10,
        "adc_start_us": 5,
        "ramp_end_us": 32,
        "samples": 256,
        "sample_rate_ksps": 10000,
    }
    frame = {"chirps": 256, "period_ms": 50}
    return Radar.from_dict(ARRAYS[array] | {"chirp": chirp, "frame": frame, "mimo": mimo})


def sightings(
    radar: Radar, azimuths_deg: np.ndarray, snrs_db: np.ndarray, speed_share: float
) -> Iterator[tuple[dict[str, float], np.ndarray]]:
    """Each target, at its SNR after integration under DDMA, and the points at its range."""
    random = np.random.default_rng(1)
    processor = Processor(radar)
    ranges_m = np.linspace(0.1, 0.8, TARGETS_PER_FRAME) * radar.max_range_m
    fastest = speed_share * radar.extended_max_velocity_m_s
    for first in range(0, len(azimuths_deg), TARGETS_PER_FRAME):
        targets = [
            target_at(
                radar,
                range_m + random.uniform() * radar.range_resolution_m,
                random.uniform(-fastest, fastest),
                azimuth,
                snr_db,
            )
            for range_m, azimuth, snr_db in zip(
                ranges_m, azimuths_deg[first:], snrs_db[first:], strict=False
            )
        ]
        scene = Scene.from_dict({"seed": first, "targets": targets})
        points = processor.points(Simulator(radar, scene).frame(0))
        for target in targets:
            near = np.abs(points["range_m"] - target["range_m"]) < 2 * radar.range_resolution_m
            yield target, points[near]


def measured_gain_db(radar: Radar, reference: Radar, frames: int) -> float:
    """The mean SNR of points spread evenly in sine over `radar`'s sector, over `reference`'s."""
    left, right = np.sin(np.radians(assess_beams(radar).sector_deg))
    count = frames * TARGETS_PER_FRAME
    azimuths = np.degrees(np.arcsin(left + (right - left) * (np.arange(count) + 0.5) / count))

    def mean_snr(seen_by: Radar) -> float:
        seen = sightings(seen_by, azimuths, np.full(count, 35.0), speed_share=0.1)
        return np.mean([10 ** (points["snr_db"].max() / 10) for _, points in seen])

    return 10 * math.log10(mean_snr(radar) / mean_snr(reference))


def shares_right(radar: Radar, frames: int, snr_db: float = 28.0) -> tuple[float, float]:
    """The share of targets that give one point within a velocity bin; and also within 2 degrees.

    `snr_db` is after integration and includes the beam's gain, so no direction has it easier.
    """
    sector = assess_beams(radar).sector_deg
    azimuths = np.random.default_rng(2).uniform(*sector, frames * TARGETS_PER_FRAME)
    snrs_db = snr_db - 10 * np.log10(beampattern(radar, np.radians(azimuths)))
    errors = [
        [points[key][0] - target[key] for key in ("velocity_m_s", "azimuth_deg")]
        for target, points in sightings(radar, azimuths, snrs_db, speed_share=0.99)
        if len(points) == 1
    ]
    right = np.abs(errors).reshape(-1, 2) < (radar.velocity_resolution_m_s, ANGLE_TOLERANCE_DEG)
    return right[:, 0].sum() / len(azimuths), right.all(axis=1).sum() / len(azimuths)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("--frames", type=int, default=100, help="frames of 10 targets for each row")
    frames = max(parser.parse_args(arguments).frames, 1)
    # The table shows what loading an off-centre sector warns of.
    warnings.simplefilter("ignore", MmwaveWarning)

    print(f"{'gain over DDMA, dB':>54} {'fold':>10} {'right at 28 dB':>20}")
    print(f"array {'beams':>13} {'period':>15}   pattern measured       corr  velocity  and angle")
    cases: list[tuple[str, dict[str, Any]]] = [("paper", {"bands": 16}), ("paper", {"bands": 24})]
    cases += [("paper", {"sector_deg": [-30, 30]}), ("awr2944evm", {"sector_deg": [-10, 10]})]
    sectors = ([-15, 15], [-10, 10], [-8, 8], [5, 25], [-35, -15])
    cases += [("awr1843boost", {"sector_deg": sector}) for sector in sectors]
    for array, keys in cases:
        radar = radar_with(array, scheme="tb-ddma", **keys)
        ddma = radar_with(array, scheme="ddma", bands=radar.code.period)
        report, (velocity, both) = assess_beams(radar), shares_right(radar, frames)
        beams = f"8 of {keys['bands']}" if "bands" in keys else f"{keys['sector_deg']} deg"
        print(
            f"{array:13} {beams:14} {radar.code.period:6} {report.gain_db:9.2f} "
            f"{measured_gain_db(radar, ddma, frames):8.2f} {report.fold_correlation:10.2f} "
            f"{velocity:9.1%} {both:10.1%}"
        )

    print("\nFast time, 8 TX, 30 degrees either way, level 13.76, stop band from sine 0.7")
    print("waveforms  error: relaxed  rank one  on a chip  element power off by")
    for waveforms in (2, 4):
        design = design_fast_time(
            PAPER_TX, (-30, 30), waveforms=waveforms, pass_level=13.76, transition_sin=0.2
        )
        power_error = np.abs(np.sum(np.abs(design.matrix) ** 2, axis=1) - 1).max()
        print(
            f"{waveforms:9} {design.relaxed_error:15.3f} {design.error:9.3f} "
            f"{design.on_chip().error:10.3f} {power_error:21.1e}"
        )


if __name__ == "__main__":
    main()
