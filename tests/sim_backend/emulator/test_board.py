import warnings

import pytest
import serial

from device_helpers import PATIENCE_S, SCENE, simulated_bytes, small_radar
from mmwave import Radar
from mmwave.device import planning, record
from mmwave.firmware import cli_commands
from mmwave.waveform.boards import find_board
from sim_backend.emulator.firmware import Firmware


def play(lines, board="awr1843boost", dialect="sdk3-demo"):
    """The firmware after these lines, what it first complained of, and what it started."""
    started = []
    firmware = Firmware(find_board(board), dialect, lambda *run: started.append(run), lambda: None)
    answers = [firmware.execute(line) for line in lines]
    failures = (answer for answer in answers if answer[-1:] not in ([], ["Done"], ["Skipped"]))
    return firmware, "\n".join(next(failures, [])), started


def commands(preset, frames=0):
    with warnings.catch_warnings(action="ignore"):
        return cli_commands(Radar.load(preset), frames=frames)


def edited(lines, start, new):
    index = next(n for n, line in enumerate(lines) if line.startswith(start))
    return [*lines[:index], new, *lines[index + 1 :]]


def test_an_exchange_has_the_bytes_of_sdk_3(mmwave_bench):
    port = mmwave_bench(small_radar()).board.port
    with serial.serial_for_url(port, timeout=PATIENCE_S) as wire:
        for sent, answer in [
            (b"flushCfg\n", b"flushCfg\nDone\n\r"),
            (b"\n", b"\n"),
            (b"% note\n", b"% note\nSkipped\n\r"),
            (b"what\n", b"what\n'what' is not recognized as a CLI command\n\r"),
            (b"sensorStop\n", b"sensorStop\nIgnored: Sensor is already stopped\n\rDone\n\r"),
        ]:
            wire.write(sent)
            assert wire.read_until(b":/>") == answer + b"mmwDemo:/>"


@pytest.mark.parametrize(
    ("name", "board", "dialect"),
    [
        ("sdk3_xwr16xx_bpm", "awr1642boost", "sdk3-demo"),
        ("sdk3_xwr18xx_3d", "awr1843boost", "sdk3-demo"),
        ("sdk3_xwr18xx_aop_3d", "awr1843aop", "sdk3-demo"),
        ("sdk3_xwr18xx_visualizer", "awr1843boost", "sdk3-demo"),
        ("sdk3_xwr68xx_subframes", "iwr6843isk", "sdk3-demo"),
        ("sdk4_awr2944_tdm_lvds", "awr2944evm", "sdk4-tdm"),
        ("studio_cli_xwr18xx", "awr1843boost", "studio-cli"),
    ],
)
@pytest.mark.filterwarnings("ignore::mmwave.MmwaveWarning")
def test_tis_own_configs_start(real, name, board, dialect):
    lines = (real / "configs" / f"{name}.cfg").read_text().splitlines()
    firmware, complaint, _ = play(lines, board, dialect)
    assert (complaint, firmware.running) == ("", True)


@pytest.mark.parametrize(
    ("preset", "start", "new", "printed", "reason"),
    [
        ("awr1843-tdm", "calibData", "", "Full configuration", "calibData"),
        ("awr1843-tdm", "adcCfg", "adcCfg 2 1 % complex", "Invalid usage", ""),
        ("awr1843-tdm", "adcCfg", "adcCfg 1 1", "Error -1", "adcCfg"),
        ("awr1843-tdm", "adcCfg", "adcCfg\t2 1", "not recognized", ""),
        ("awr1843-tdm", "flushCfg", "bpmCfg -1 0 0 1", "not recognized", ""),
        ("awr1843-tdm", "channelCfg", "channelCfg 15 0x7 0", "Error -1", "channelCfg enables"),
        ("awr1843-tdm", "chirpCfg 1", "", "Error -1", "cover every chirp"),
        ("awr1843-tdm", "chirpCfg 1", "chirpCfg 1 1 0 0 0 0 0 5", "Error -1", "cannot be mixed"),
        ("awr1843-tdm", "frameCfg", "frameCfg 0 2 256 0 100 1 0", "Error -1", "255 times"),
        ("awr1843-tdm", "sensorStart", "sensorStart 1", "Error -1", "nothing, or 0"),
        ("awr1843-tdm", "lvdsStream", "lvdsStreamCfg -1 1 1 1", "Error -1", "plain samples"),
        ("awr1843aop-tdm", "chirpCfg 1", "chirpCfg 1 1 0 0 0 0 0 7", "Error -1", "AOP"),
        ("awr1843-tdm-studio-cli", "flushCfg", "guiMonitor", "Error -50", ""),
        ("awr2944-ddma", "frameCfg", "frameCfg 0 2 64 0 512 100 1 0", "Error -1", "bands - 1"),
        ("awr2944-ddma", "frameCfg", "frameCfg 0 5 64 0 100 1 0", "Invalid usage", ""),
        ("awr2944-ddma-serial", "LUTDataCfg 8", "LUTDataCfg 8 0", "Invalid usage", ""),
        ("awr2944-ddma-serial", "lowPower", "chirpCfg 0 0 0 0 0 0 0 1", "Output Mode", ""),
    ],
)
def test_what_real_firmware_refuses_is_refused(preset, start, new, printed, reason):
    radar = Radar.load(preset)
    lines = edited(commands(preset), start, new)
    firmware, complaint, _ = play(lines, radar.board.name, radar.firmware)
    assert printed in complaint
    assert reason in (firmware.refusal or "")


def test_restarts_follow_the_demos_rules():
    lines = commands("awr1843-tdm", frames=7)
    _, complaint, started = play([*lines, "sensorStop", "sensorStart 0"])
    assert (complaint, started) == ("", [(Radar.load("awr1843-tdm"), 7)] * 2)
    assert "Full configuration" in play([*lines, "sensorStop", "sensorStart"])[1]
    assert "Exception" in play(lines + edited(lines, "lowPower", "lowPower 0 1"))[1]
    firmware, _, started = play(edited(lines, "lvdsStream", "lvdsStreamCfg -1 0 0 0"))
    assert (firmware.running, started) == (True, [])


def test_a_wrong_config_gives_wrong_data(mmwave_bench, quick_receiver, tmp_path, monkeypatch):
    radar, steeper = (small_radar(chirp={"samples": 64, "slope_mhz_per_us": s}) for s in (30, 40))
    monkeypatch.setattr(planning, "plan_commands", lambda *_: cli_commands(steeper, frames=2))
    record(radar, tmp_path, 2, mmwave_bench(radar, SCENE).connection)
    data = (tmp_path / "adc_data.bin").read_bytes()
    assert simulated_bytes(radar, 2) != data == simulated_bytes(steeper, 2)


@pytest.mark.parametrize(
    ("preset", "start", "new"),
    [
        ("awr2944-ddma", "ddmPhaseShiftAntOrder", "ddmPhaseShiftAntOrder 0 1 2 3"),
        ("awr2944-ddma-serial", "LUTDataCfg 8", "LUTDataCfg 8 0 90 180 270 0 90 180 270"),
        ("awr1843-tdm-studio-cli", "adcbufCfg", "adcbufCfg -1 0 0 1 1"),
    ],
)
@pytest.mark.filterwarnings("ignore::mmwave.MmwaveWarning")
def test_phases_and_layout_come_from_the_commands(preset, start, new):
    radar = Radar.load(preset)
    for lines, same in ((commands(preset), True), (edited(commands(preset), start, new), False)):
        ((played, _),) = play(lines, radar.board.name, radar.firmware)[2]
        assert (played == radar) is same
