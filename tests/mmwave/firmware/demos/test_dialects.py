"""What each image is sent, and the traps that TI's demos answer with `Done`."""

import pytest

from demo_helpers import demo_radar, emulated
from mmwave import Radar
from mmwave.errors import MmwaveWarning
from mmwave.firmware import cli_commands, config_files, config_report, read_cfg

pytestmark = pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning")

LATER = [{"chirps": 48, "start_ms": 100}]


def named(lines, name):
    return [line for line in lines if line.split()[0] == name]


@pytest.mark.parametrize(
    ("preset", "firmware", "sent"),
    [
        ("awr1642-tdm", None, True),
        ("awr1843aop-tdm", None, False),
        ("iwr6843isk-tdm", None, True),
        ("iwr6843aop-tdm", None, False),
        ("iwr6843ods-tdm", None, False),
        ("iwr6843ods-tdm", "sdk3-xwr68xx", True),
        ("iwr6843isk-tdm", "sdk3-xwr64xx", False),
    ],
)
def test_bpm_cfg_goes_to_the_images_that_have_it(preset, firmware, sent):
    assert bool(named(cli_commands(Radar.load(preset, firmware=firmware)), "bpmCfg")) == sent


def test_a_disabled_bpm_cfg_erases_no_code():
    radar = demo_radar("iwr6843isk", 64, 64, scheme="hadamard")
    lines = cli_commands(radar)
    assert named(lines, "bpmCfg") == ["bpmCfg -1 0 511 511"]
    assert emulated(radar, lines).radar == radar
    trapped = emulated(radar, [line.replace("511 511", "0 1") for line in lines])
    assert trapped.running
    assert trapped.radar.chip_phase_codes[:, 1].tolist() == [0, 0, 0]
    assert trapped.radar.chip_phase_codes[:, 2:].tolist() == radar.chip_phase_codes[:, 2:].tolist()


def test_no_chirp_line_spans_two_sub_frames():
    radar = demo_radar("awr1843boost", 64, 48, subframes=LATER, tx=[0])
    lines = cli_commands(radar)
    first, second = named(lines, "chirpCfg")
    assert emulated(radar, lines).radar == radar
    joined = ["chirpCfg 0 1 0 0 0 0 0 1" if n == first else n for n in lines if n != second]
    firmware = emulated(radar, joined)
    assert (firmware.running, firmware.crashed) == (False, False)
    assert "stay within" in firmware.refusal


def test_the_ddm_demo_plays_its_code_in_each_sub_frame():
    mimo = {"scheme": "ddma", "bands": 6, "tx": [0, 2, 3, 1]}
    radar = demo_radar("awr2944evm", 128, 96, "sdk4-ddm", LATER, **mimo)
    lines = cli_commands(radar)
    assert [line.split()[1:3] for line in named(lines, "chirpCfg")] == [["0", "5"], ["6", "11"]]
    assert emulated(radar, lines).radar == read_cfg("\n".join(lines), board="awr2944evm") == radar


def test_the_awr2944p_takes_five_channel_values():
    radar = Radar.load("awr2944-ddma", board="awr2944pevm")
    lines = cli_commands(radar)
    assert named(lines, "channelCfg") == ["channelCfg 15 15 0 0 0"]
    assert emulated(radar, lines).radar == radar
    assert not emulated(radar, cli_commands(Radar.load("awr2944-ddma"))).running


def test_three_tx_on_an_iwr6843_warn_and_get_no_bypass():
    with pytest.warns(MmwaveWarning, match="three-tx.*left out"):
        assert "Ldo" not in config_files(Radar.load("iwr6843isk-ddma"))["radar.lua"]


def test_a_cascade_script_loads_the_firmware_of_its_studio():
    assert "xwr22xx" in config_files(Radar.load("cascade-tdm"))["radar.lua"]
    older = Radar.load("cascade-tdm", firmware="studio-2.1")
    with pytest.warns(MmwaveWarning, match="use studio-3.0"):
        assert "xwr12xx" in config_files(older)["radar.lua"]


def test_studio_plays_bpm_on_a_chip_without_phase_shifters():
    radar = Radar.load("awr1642-bpm", firmware="studio-2.1")
    assert config_report(radar).route == "BPM"
    assert "ar1.BpmConfig(1, 1, 0, 0, 1, 1, 0, 0)" in config_files(radar)["radar.lua"]
