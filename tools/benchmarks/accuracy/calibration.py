"""What a calibration buys, and how surely it catches a wrong code, on simulated units.

    python -m benchmarks.accuracy.calibration [--units N]

Each unit has its own channel errors (10 degrees and 1 dB RMS for each antenna) and phase-shifter
errors (2 degrees RMS), and a range bias of 6 cm.
"""

import argparse
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.trials import build_radar
from mmwave import Frame, MmwaveError, Radar
from mmwave.waveform.calibration import Calibration, mirrored, same_code
from mmwave.waveform.codes import Code
from processing import Processor
from processing.calibration import calibrate
from processing.calibration.code_search import telling_direction
from sim_backend import Scene, Simulator

REFLECTOR_M = 6.0
SCHEMES: dict[str, dict[str, Any]] = {
    "ddma": {"scheme": "ddma", "bands": 4},
    "ddma-6": {"scheme": "ddma", "bands": 6},
    "tdm": {"scheme": "tdm"},
    "hadamard": {"scheme": "hadamard"},
    "tb-ddma": {"scheme": "tb-ddma", "sector_deg": [-15, 15]},
}


class Errors(NamedTuple):
    """RMS errors over several targets, and their worst plane-wave fit."""

    azimuth_deg: float
    elevation_deg: float
    range_m: float
    fit: float


def small_radar(scheme: str = "ddma", board: str = "awr1843boost", **mimo: Any) -> Radar:
    return build_radar(board, 96, 128, **(SCHEMES[scheme] | mimo))


def unit(seed: int, **changes: float) -> dict[str, float]:
    """The [hardware] table of one simulated unit."""
    return {
        "seed": seed,
        "channel_phase_error_deg": 10,
        "channel_gain_error_db": 1,
        "phase_shifter_error_deg": 2,
        "range_bias_m": 0.06,
    } | changes


def reflector(**changes: float) -> dict[str, float]:
    return {"range_m": REFLECTOR_M, "snr_db": 20} | changes


def record(
    radar: Radar,
    hardware: dict[str, float],
    *targets: dict[str, float],
    played: Code | None = None,
    frames: int = 1,
) -> list[Frame]:
    """Frames that are said to be the radar's, of a board that may play another code."""
    scene = Scene.from_dict({"seed": hardware["seed"], "hardware": hardware, "targets": targets})
    simulator = Simulator(replace(radar, code=played or radar.code), scene)
    return [replace(frame, radar=radar) for frame in simulator.frames(frames)]


def calibrate_at(
    radar: Radar,
    hardware: dict[str, float],
    azimuth_deg: float,
    elevation_deg: float = 0.0,
    played: Code | None = None,
) -> Calibration:
    """Calibrate on a reflector whose position is given."""
    target = reflector(azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)
    return calibrate(
        record(radar, hardware, target, played=played),
        range_m=REFLECTOR_M,
        azimuth_deg=azimuth_deg,
        elevation_deg=elevation_deg,
    )


def errors_elsewhere(
    radar: Radar,
    hardware: dict[str, float],
    calibration: Calibration | None,
    played: Code | None = None,
) -> Errors:
    """On seven moving targets, over 50 degrees to either side or the sector of the beams."""
    widest = radar.mimo.get("sector_deg", [50])[-1]
    share = np.linspace(-1, 1, 7)
    ranges_m = (0.5 + 0.35 * share) * radar.max_range_m
    speeds = np.roll(share, 2) * 0.8 * radar.max_velocity_m_s
    truth = np.array([share * widest, 10 * np.roll(share, 3), ranges_m, speeds]).T
    keys = "azimuth_deg", "elevation_deg", "range_m", "velocity_m_s"
    targets = [dict(zip(keys, row, strict=True), snr_db=10) for row in truth.tolist()]
    (frame,) = record(radar, hardware, *targets, played=played)
    points = Processor(radar, calibration=calibration).points(frame)
    points = points[np.argsort(-points["snr_db"])]
    own = points[[np.argmax(abs(points["range_m"] - at) < 1) for at in ranges_m]]
    rms = [np.sqrt(np.mean((own[key] - truth[:, n]) ** 2)) for n, key in enumerate(keys[:3])]
    return Errors(*map(float, [*rms, own["fit"].min()]))


def swapped(code: Code, one: int, other: int) -> Code:
    """The code with two of its rows played by each other's TX."""
    tx = list(code.tx)
    tx[one], tx[other] = tx[other], tx[one]
    return Code.from_rows(tx, code.turns, code.gains)


def outcome(radar: Radar, hardware: dict[str, float], played: Code, *degrees: float) -> str:
    """Whether the played code is "found", or else "warned" of, "refused" or "missed"."""
    try:
        calibration = calibrate_at(radar, hardware, degrees[0], degrees[1], played)
    except MmwaveError:
        return "refused"
    if same_code((calibration.found_code or calibration.stated_code).code(radar.tx), played):
        return "found"
    return "warned" if calibration.doubts or calibration.found_code else "missed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=20)
    units = [unit(seed) for seed in range(parser.parse_args().units)]
    warnings.simplefilter("ignore")

    print("AWR1843BOOST, calibrated at azimuth 12; RMS errors elsewhere, before -> after")
    print("made under  used under  azimuth deg   elevation deg  range mm  worst fit")
    pairs = [(scheme, scheme) for scheme in SCHEMES] + [("ddma", "tb-ddma"), ("tdm", "ddma")]
    for made, used in pairs:
        source, radar = small_radar(made), small_radar(used)
        rows = np.array(
            [
                [errors_elsewhere(radar, one, c) for c in (None, calibrate_at(source, one, 12))]
                for one in units
            ]
        )
        azimuth, elevation, range_m, _ = np.sqrt(np.mean(rows**2, axis=0)).T
        fit = rows[..., 3].min(axis=0)
        print(
            f"{made:11} {used:11} {azimuth[0]:.2f} -> {azimuth[1]:.2f}  {elevation[0]:.2f} -> "
            f"{elevation[1]:.2f}   {range_m[0] * 1e3:.0f} -> {range_m[1] * 1e3:.0f}   "
            f"{fit[0]:.3f} -> {fit[1]:.3f}"
        )

    print("\nThe code that was played, with the reflector's direction given")
    for radar in (small_radar(), small_radar("ddma-6", "awr2944evm")):
        code, count, telling = radar.code, len(radar.tx), telling_direction(radar)
        swaps = [swapped(code, n % count, (n + 1) % count) for n in range(len(units))]
        for label, degrees, played in (
            ("as stated", (0, 0), [code] * len(units)),
            ("wrong sign", (0, 0), [mirrored(code)] * len(units)),
            ("two TX swapped", telling, swaps),
        ):
            trials = zip(units, played, strict=True)
            counts = Counter(outcome(radar, one, code, *degrees) for one, code in trials)
            print(f"{count} TX, {label} at {degrees}: {dict(counts)}")


if __name__ == "__main__":
    main()
