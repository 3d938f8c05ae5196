import re
from dataclasses import replace

import pytest

from demo_helpers import demo_radar, emulated, verdicts
from helpers import make_radar
from mmwave import Radar
from mmwave.errors import ConfigError
from mmwave.firmware import cli_commands, config_files, config_report
from mmwave.firmware.limits import check_limits

pytestmark = pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning")

DDMA_3, DDMA_6 = {"scheme": "ddma", "bands": 4}, {"scheme": "ddma", "bands": 6, "tx": [0, 2, 3, 1]}
ONE_RX = {"tx": [0], "rx": [0]}

# The rule that fails, or None; the SDK 3 rows are as TI's own code has them on a PC.
SIZES = [
    ("demo-samples", "awr1843boost", 16, 48, {}),
    (None, "awr1843boost", 18, 48, {}),
    ("demo-samples", "iwr6843isk", 1100, 16, {"tx": [0]}),
    ("demo-samples", "awr1642boost", 65, 32, {}),
    ("demo-range-fft", "iwr6843isk", 1024, 16, {"tx": [0]}),
    (None, "awr1642boost", 1024, 16, {"tx": [0]}),
    ("demo-memory", "iwr6843isk", 256, 192, {}),
    (None, "iwr6843isk", 256, 180, {}),
    ("demo-loops", "iwr6843isk", 64, 99, {}),
    (None, "iwr6843isk", 64, 99, {"firmware": "sdk3-xwr64xx"}),
    (None, "iwr6843ods", 64, 99, {}),
    ("demo-cfar", "awr1843boost", 64, 24, {}),
    (None, "awr1843boost", 64, 27, {}),
    ("demo-matrix", "awr1843boost", 256, 68, DDMA_3),
    (None, "awr1843boost", 256, 64, DDMA_3),
    ("demo-doppler", "awr1642boost", 32, 516, ONE_RX),
    (None, "awr1642boost", 32, 512, ONE_RX),
    (None, "awr1642boost", 32, 20, {"scheme": "bpm", "tx": [1, 0]}),
    ("demo-loops", "awr1642boost", 32, 20, {"scheme": "bpm"}),
    ("demo-doppler", "awr1843boost", 32, 900, {}),
    (None, "awr1843aop", 32, 900, {}),
    ("demo-slots", "awr1843boost", 32, 257, {"tx": [0]}),
    ("demo-matrix", "awr2944evm", 512, 256, {"firmware": "sdk4-tdm", **DDMA_3, "bands": 8}),
    (None, "awr2944evm", 512, 128, {"firmware": "sdk4-tdm", **DDMA_3, "bands": 8}),
    (None, "awr2944pevm", 512, 512, {"firmware": "sdk4-tdm"}),
    ("demo-matrix", "awr2944pevm", 512, 516, {"firmware": "sdk4-tdm"}),
    ("demo-bands", "awr2944evm", 256, 240, {"firmware": "sdk4-ddm", **DDMA_6}),
    ("demo-doppler", "awr2944evm", 128, 1530, {"firmware": "sdk4-ddm", **DDMA_6}),
    (None, "awr2944pevm", 128, 768, {"firmware": "sdk4-ddm", **DDMA_6}),
]


def errors(radar):
    findings = config_report(radar, experimental=True).findings
    return {found.rule: found.message for found in findings if found.level == "error"}


def test_the_rules_agree_with_tis_own_code(real):
    assert len(verdicts(real)) == 600
    for radar, starts in verdicts(real):
        assert all(found.level != "error" for found in check_limits(radar)) == starts, radar


@pytest.mark.parametrize(("rule", "board", "samples", "chirps", "keys"), SIZES)
def test_a_size_that_hangs_is_an_error_and_every_cure_starts(rule, board, samples, chirps, keys):
    radar = demo_radar(board, samples, chirps, **keys)
    found = errors(radar)
    firmware = emulated(radar)
    assert (firmware.running, firmware.crashed) == (rule is None, rule is not None)
    if rule is None:
        assert (found, firmware.radar) == ({}, radar)
        return
    ways = re.search(r"Set (.*?)\.( |$)", found[rule])[1].split(", or ")
    for way in ways:
        sizes = {"samples": samples, "chirps": chirps}
        sizes |= {key: int(value) for key, value in re.findall(r"(\w+) to (\d+)", way)}
        cured = demo_radar(board, **sizes, **keys)
        assert (errors(cured), emulated(cured).running) == ({}, True)
    for name in re.search(r"These can: (.*?)\. ", " ".join(found.values()))[1].split(", "):
        other = demo_radar(board, samples, chirps, **keys | {"firmware": name.split()[0]})
        assert errors(other) == {}


def test_each_sub_frame_is_judged_by_itself():
    radar = demo_radar("iwr6843isk", 64, 48, subframes=[{"chirps": 18, "start_ms": 100}])
    assert re.match(r"Sub-frame 1: .*Set chirps to 12\b", errors(radar)["demo-loops"])


def test_a_padded_doppler_fft_of_the_ddm_demo_only_warns():
    radar = demo_radar("awr2944evm", 128, 300, "sdk4-ddm", **DDMA_6)
    (found,) = (found for found in check_limits(radar) if found.rule == "demo-bands")
    assert (found.level, found.message[-18:]) == ("warning", "Set chirps to 192.")


def test_the_sdk3_demos_take_only_their_own_sample_order():
    radar = Radar.load("awr1843-tdm")
    swapped = replace(radar, adc=replace(radar.adc, iq_order="iq"))
    assert "sample-layout" in errors(swapped)
    assert emulated(swapped).crashed


def test_a_short_chirp_of_tis_own_only_warns():
    chirp = {"idle_us": 3, "adc_start_us": 2, "ramp_end_us": 10, "samples": 64}
    mimo = {"scheme": "tdm", "tx": [0, 2]}
    radar = make_radar(chirp=chirp, chirps=32, mimo=mimo, firmware="sdk3-demo")
    levels = {found.rule: found.level for found in check_limits(radar)}
    assert levels["chirp-period"] == "warning"
    assert emulated(radar, cli_commands(radar)).radar == radar


def test_a_firmware_that_is_only_read_is_refused_with_advice():
    with pytest.raises(ConfigError, match=r"--no-radar.*These can: sdk3-demo"):
        config_files(Radar.load("awr1642-tdm", firmware="sdk2-demo"))
