"""The paper's radar and targets."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave import Frame, MmwaveWarning, Radar
from mmwave.data.points import Points
from sim_backend import Scene, Simulator

INPUT_SNR_DB = -10
AZIMUTHS_DEG = (0, 10, -20)
"""The paper gives none. These lie in its sector."""


class Truth(NamedTuple):
    range_m: float
    doppler: float
    """In cycles per chirp."""
    stated_m_s: float
    """The paper's rounded figure."""

    def velocity_m_s(self, radar: Radar) -> float:
        return 2 * self.doppler * radar.extended_max_velocity_m_s

    def bins_from(self, points: Points, radar: Radar) -> NDArray[np.float32]:
        """How far off each point lies, in range or velocity, whichever is more."""
        in_range = (points["range_m"] - self.range_m) / radar.range_resolution_m
        velocity = points["velocity_m_s"] - self.velocity_m_s(radar)
        return np.maximum(np.abs(in_range), np.abs(velocity) / radar.velocity_resolution_m_s)


SLOW_TARGETS = Truth(400, 1 / 4, 40), Truth(800, -9 / 40, -35), Truth(1200, -1 / 10, -15)
"""Those of Examples 2 and 3, at 12 us a chirp."""
IN_ONE_CELL = *SLOW_TARGETS[:2], SLOW_TARGETS[2]._replace(range_m=800)


def paper_radar(chirp_us: float = 12, quick: bool = False, tx_count: int = 8, **mimo: Any) -> Radar:
    """79 GHz, 300 MHz, 512 chirps, 8 TX at half a wavelength and 12 RX at 4 wavelengths.

    The paper gives no sample rate. Its eq. 4 and its ranges imply 600 MHz, with positive beat
    frequencies alone.
    """
    bandwidth_mhz = 30 if quick else 300
    tables = {
        "array": {
            "tx_wavelengths": [[n / 2, 0] for n in range(tx_count)],
            "rx_wavelengths": [[n * tx_count / 2, 0] for n in range(12)],
        },
        "adc": {"format": "complex", "image_band": True},
        "chirp": {
            "start_frequency_ghz": 79 - bandwidth_mhz / 2000,
            "slope_mhz_per_us": bandwidth_mhz / chirp_us,
            "idle_us": 0,
            "adc_start_us": 0,
            "ramp_end_us": chirp_us,
            "samples": round(2 * bandwidth_mhz * chirp_us),
            "sample_rate_ksps": 2000 * bandwidth_mhz,
        },
        "frame": {"chirps": 512, "period_ms": 10},
        "mimo": mimo,
    }
    # Advice on a design is of no use to someone who is shown the paper's.
    with warnings.catch_warnings(action="ignore", category=MmwaveWarning):
        return Radar.from_dict(tables)


def simulate(radar: Radar, truths: Sequence[Truth], swerling: int = 1, seed: int = 1) -> Frame:
    targets = [
        {
            "range_m": truth.range_m,
            "velocity_m_s": truth.velocity_m_s(radar),
            "azimuth_deg": azimuth_deg,
            "snr_db": INPUT_SNR_DB,
            "swerling": swerling,
        }
        for truth, azimuth_deg in zip(truths, AZIMUTHS_DEG, strict=True)
    ]
    return Simulator(radar, Scene.from_dict({"seed": seed, "targets": targets})).frame(0)
