"""The demo's radars: one board, one chirp and one frame, under three schemes."""

from typing import Any

from mmwave import Radar

_SHARED = {
    "board": "awr2944evm",
    "chirp": {
        "start_frequency_ghz": 77,
        "slope_mhz_per_us": 20,
        "idle_us": 7,
        "adc_start_us": 5,
        "ramp_end_us": 33,
        "samples": 512,
        "sample_rate_ksps": 20000,
    },
    "frame": {"chirps": 96, "period_ms": 50},
}
# The AWR2944's demos are the only firmware that is told all three over a serial port.
SCHEMES: dict[str, tuple[str, dict[str, Any]]] = {
    "tdm": ("sdk4-tdm", {}),
    "ddma": ("sdk4-ddm", {"bands": 6, "tx": [0, 2, 3, 1]}),
    "tb-ddma": ("sdk4-tdm", {"sector_deg": [-8, 8]}),
}


def demo_radar(scheme: str) -> Radar:
    firmware, mimo = SCHEMES[scheme]
    return Radar.from_dict(_SHARED | {"firmware": firmware, "mimo": {"scheme": scheme} | mimo})
