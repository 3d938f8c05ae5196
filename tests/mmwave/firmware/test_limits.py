import pytest

from helpers import make_radar
from mmwave.errors import ConfigError
from mmwave.firmware.limits import check_limits, require_playable

TDM = {"scheme": "tdm"}
FAINT = {"scheme": "custom", "tx": [0, 2], "phases_deg": [[0], [0]], "gains": [[1], [0.01]]}
FAST = {"idle_us": 5, "adc_start_us": 2, "ramp_end_us": 15}


def frame(chirps, period_ms):
    return {"frame": {"chirps": chirps, "period_ms": period_ms}}


def faults(radar):
    return {found.rule: found for found in check_limits(radar) if found.level != "ok"}


@pytest.mark.parametrize(
    ("rule", "level", "keys", "words"),
    [
        ("band", "error", {"chirp": {"start_frequency_ghz": 80}}, "80 to 81.1993 GHz"),
        ("band", "error", {"chirp": {"start_frequency_ghz": 76.9}}, "77 to 81 or 76 to 78"),
        ("band", "error", {"board": "iwr6843isk"}, "60 to 64"),
        ("slope", "error", {"chirp": {"slope_mhz_per_us": 101, "ramp_end_us": 20}}, "limit is 100"),
        ("sample-rate", "error", {"chirp": {"sample_rate_ksps": 12501}}, "2000 to 12500"),
        ("sample-rate", "error", {"chirp": {"sample_rate_ksps": 1999, "samples": 64}}, "1999"),
        ("if-bandwidth", "warning", {"chirp": {"sample_rate_ksps": 12000}}, "to 50 m"),
        ("adc-window", "error", {"chirp": {"ramp_end_us": 17.75}}, "Lower samples to 127"),
        (
            "adc-buffer",
            "error",
            {"chirp": {"samples": 2052, "ramp_end_us": 220, "slope_mhz_per_us": 5}},
            "32,832 of the ADC buffer's 32,768",
        ),
        ("lane-rate", "error", {"chirp": {"samples": 2}}, "64 bytes or more"),
        (
            "lane-rate",
            "error",
            {"chirp": {"samples": 1024, "sample_rate_ksps": 12500, "ramp_end_us": 90}},
            "Raise idle_us to 19.23",
        ),
        ("chirp-period", "error", {"chirp": FAST}, "least is 25 with per-chirp phases"),
        ("chirp-times", "error", {"chirp": {"idle_us": 5300}, **frame(4, 100)}, "5242.87"),
        ("idle-time", "warning", {"chirp": {"idle_us": 2}}, "down to 5"),
        ("rx-gain", "error", {"chirp": {"rx_gain": 31}}, "even"),
        ("rx-gain", "warning", {"chirp": {"rx_gain": 128 + 10}}, "10 dB"),
        ("back-off", "warning", {"mimo": FAINT}, "by 40 dB"),
        ("high-pass", "error", {"chirp": {"hpf1": 175}}, "0 to 3"),
        ("frame-period", "error", frame(128, 1400), "0.3 to 1342"),
        ("frame-gap", "error", frame(128, 6.6), "rests 200 us.*by 0.100"),
        ("duty-cycle", "warning", frame(128, 8), "64.0%"),
        ("link-rate", "error", {"chirp": {"samples": 320}, **frame(256, 14)}, "749.0 Mbit/s.*15.6"),
        ("chirp-slots", "error", {"chirps": 130}, "Set chirps to 128"),
        ("chirp-slots", "error", {"chirps": 4 * 257}, "Set chirps to 1024"),
        ("antennas", "error", {"mimo": TDM | {"rx": [0, 1, 2]}}, "3 RX"),
        (
            "adc-format",
            "error",
            {"board": "awr2944evm", "mimo": TDM, "adc": {"format": "complex"}},
            "gives real",
        ),
        ("phase-shifter", "error", {"board": "awr1642boost"}, "only 0 and 180"),
        ("three-tx", "warning", {"board": "awr2243boost"}, "bypass is left out"),
        ("chip-steps", "error", {"round_to_chip": False}, "Remove round_to_chip"),
        (
            "sub-frames",
            "error",
            {"subframes": [{"chirps": 8, "start_ms": ms} for ms in (20, 30, 40, 50)]},
            "5 sub-frames",
        ),
        (
            "demo-memory",
            "error",
            {"firmware": "sdk3-demo", "mimo": TDM, "chirps": 600},
            "1,200 KiB",
        ),
        (
            "demo-loops",
            "error",
            {"board": "awr1642boost", "firmware": "sdk3-demo", "mimo": TDM, "chirps": 30},
            "multiple of 8",
        ),
    ],
)
def test_each_rule_reports_its_numbers_and_a_cure(rule, level, keys, words):
    radar = make_radar(**keys)
    assert faults(radar)[rule].level == level
    if level == "error":
        with pytest.raises(ConfigError, match=f"{rule}: .*{words}"):
            require_playable(radar)
    else:
        require_playable(radar)
        assert words in faults(radar)[rule].message


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"chirp": {"slope_mhz_per_us": 99.99}},
        {"chirp": {"start_frequency_ghz": 76}},
        {"chirp": FAST, "mimo": TDM, "chirps": 96},
        {"chirp": FAST | {"idle_us": 10}},
        {"chirps": 1024},
        {"chirp": {"ramp_end_us": 17.8}},
    ],
)
def test_a_radar_on_the_edge_of_a_limit_passes(keys):
    assert faults(make_radar(**keys)) == {}


def test_a_limit_that_no_source_confirms_only_warns():
    found = faults(make_radar("awr2944evm", chirp=FAST, mimo=TDM))["chirp-period"]
    assert found.level == "warning"
    assert "No TI source confirms" in found.message


def test_every_broken_limit_is_listed_at_once_with_its_sub_frame():
    radar = make_radar(chirp={"start_frequency_ghz": 80}, subframes=[{"chirps": 6, "start_ms": 50}])
    with pytest.raises(ConfigError, match=r"(?s)band: Sub-frame 0.*chirp-slots: Sub-frame 1"):
        require_playable(radar)


def test_without_a_board_there_are_no_rules():
    assert check_limits(make_radar(None, mimo={"scheme": "single"})) == []
