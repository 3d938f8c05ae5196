"""Put a detector of your own into the chain: here, one fixed threshold for the whole map.

    python own_detector.py

The processor still finds each detection's Doppler fold, direction and position.
"""

import numpy as np
from scipy.ndimage import maximum_filter

from mmwave import Radar
from processing import Processor, RangeDoppler, Setup
from sim_backend import Scene, Simulator

THRESHOLD_DB = 10


class FixedThreshold:
    """The processor builds one for each thread and sub-frame, and calls it for each frame."""

    def __init__(self, setup: Setup) -> None:
        self.notes = [f"The threshold is {THRESHOLD_DB} dB over {setup.grid.range_bins} ranges."]

    def __call__(self, maps: RangeDoppler) -> dict[str, np.ndarray]:
        power = maps.folded_power  # [fine Doppler bin, range bin]
        is_peak = power == maximum_filter(power, size=3, mode="wrap")
        is_strong = power > np.median(power) * 10 ** (THRESHOLD_DB / 10)
        fine_bin, range_bin = np.nonzero(is_peak & is_strong)
        return {"range_bin": range_bin, "fine_bin": fine_bin}


def main() -> None:
    radar = Radar.load("awr1843-ddma")
    car = {"range_m": 20, "velocity_m_s": -12, "azimuth_deg": 10, "snr_db": -15}
    frames = Simulator(radar, Scene.from_dict({"targets": [car]})).frames(3)
    processor = Processor(radar, detector=FixedThreshold)
    print(*processor.notes, sep="\n")
    for points in processor.stream(frames):
        for point in points:
            print(
                f"frame {point['frame']}: {point['range_m']:.1f} m, "
                f"{point['velocity_m_s']:+.1f} m/s, {point['azimuth_deg']:+.0f} degrees"
            )


if __name__ == "__main__":
    main()
