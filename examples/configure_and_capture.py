"""Describe a radar, write its firmware's config, and record ten frames.

    python examples/configure_and_capture.py run-01              # the emulated board and card
    python examples/configure_and_capture.py run-01 --hardware   # an AWR2944EVM and a DCA1000

For hardware, docs/start.md has the wiring, the firmware and the host's address.
"""

import argparse
from pathlib import Path

from mmwave import Radar
from mmwave.device import Connection, record
from mmwave.firmware import config_files
from sim_backend import Scene, emulate

parser = argparse.ArgumentParser(description="Configure a radar, and record ten frames.")
parser.add_argument("folder", type=Path, help="a new folder for the recording")
parser.add_argument("--hardware", action="store_true", help="use a real board and card")
arguments = parser.parse_args()

# These are the keys of radar.toml. Radar.load takes such a file, or a preset's name.
radar = Radar.from_dict(
    {
        "board": "awr2944evm",
        "firmware": "sdk4-ddm",
        "chirp": {
            "start_frequency_ghz": 77,
            "slope_mhz_per_us": 20,
            "idle_us": 7,
            "adc_start_us": 5,
            "ramp_end_us": 33,
            "samples": 256,
            "sample_rate_ksps": 10000,
        },
        "frame": {"chirps": 96, "period_ms": 50},
        "mimo": {"scheme": "ddma", "bands": 6},
    }
)
print(f"It sees to {radar.max_range_m:.1f} m, and +-{radar.max_velocity_m_s:.1f} m/s.")
# This raises a ConfigError, with the cure, if the chip cannot play the radar.
print(config_files(radar)["radar.cfg"])

if arguments.hardware:
    stats = record(radar, arguments.folder, 10, Connection())
else:
    car = {"range_m": 20, "velocity_m_s": -12, "azimuth_deg": 10, "snr_db": -10}
    with emulate(radar, Scene.from_dict({"targets": [car]})) as bench:
        stats = record(radar, arguments.folder, 10, bench.connection)
print(f"Recorded {stats.frames} frames to {arguments.folder}; {stats.damaged_frames} lost data.")
