"""Small builders that many tests share."""

from mmwave import Radar

CHIRP = {
    "start_frequency_ghz": 77,
    "slope_mhz_per_us": 30,
    "idle_us": 10,
    "adc_start_us": 5,
    "ramp_end_us": 40,
    "samples": 128,
    "sample_rate_ksps": 10000,
}


def radar_tables(board="awr1843boost", chirps=128, chirp=None, mimo=None, **more):
    """The keys of a small 3-of-4 DDMA radar. `chirp` is merged in; other tables replace."""
    tables = {
        "chirp": CHIRP | (chirp or {}),
        "frame": {"chirps": chirps, "period_ms": 100},
        "mimo": mimo or {"scheme": "ddma", "bands": 4},
    }
    return tables | ({"board": board} if board else {}) | more


def make_radar(*args, **kwargs):
    return Radar.from_dict(radar_tables(*args, **kwargs))


def line_array(tx, rx, tx_step=None, rx_step=0.5):
    """An [array] table whose virtual elements fill a line."""
    tx_step = rx * rx_step if tx_step is None else tx_step
    return {
        "tx_wavelengths": [[n * tx_step, 0] for n in range(tx)],
        "rx_wavelengths": [[n * rx_step, 0] for n in range(rx)],
    }
