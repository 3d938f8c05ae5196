"""Captures over SPI, against the emulated chip."""

import csv
import json
import struct
from dataclasses import replace
from pathlib import Path

import pytest

from device_helpers import SCENE, options_of, simulated_bytes, small_radar, wait_until
from helpers import make_radar
from mmwave import ConfigError, DeviceError, Radar
from mmwave.device import Capture, record
from mmwave.device.radio.spi import board, link, monitor
from sim_backend import Faults, Quirks

pytestmark = [
    pytest.mark.usefixtures("quick_receiver", "quick_spi"),
    pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning"),
]

PROFILE, TRIGGER, POWER_UP, RF_INIT, LDO_BYPASS = 0x0100, 0x0140, 0x4000, 0x00C0, 0x02CC


def radar_on(name="awr1843boost", **more):
    chirp = {"samples": 64, "start_frequency_ghz": 60.25 if "6843" in name else 77}
    tables = {"board": name, "chirp": chirp, "mimo": {"scheme": "ddma", "bands": 4}}
    return small_radar(firmware="spi", **tables | more)


RADAR, AWR2243 = radar_on(), radar_on("awr2243boost")


@pytest.fixture
def hasty(monkeypatch):
    """For a test in which an answer is meant to stay away."""
    monkeypatch.setattr(link, "REPLY_TIMEOUT_S", 0.25)
    monkeypatch.setattr(board, "EVENT_TIMEOUT_S", 0.5)
    monkeypatch.setattr(monitor, "REPLY_TIMEOUT_S", 0.5)


def captured(radar, connection, folder):
    record(radar, folder, 2, connection, experimental=True, overwrite=True)
    return (folder / "adc_data.bin").read_bytes()


def blocks_of(chip):
    return [struct.unpack_from("<H", message, 16)[0] for message in chip.messages]


@pytest.mark.parametrize("preset", ["awr1843-tb-ddma", "iwr6843isk-tb-ddma", "awr2243-tb-ddma"])
def test_tb_ddma_from_radar_toml_through_spi_and_udp_to_points(cli, tmp_path, monkeypatch, preset):
    monkeypatch.chdir(tmp_path)
    radar = Radar.load(preset, firmware="spi")
    targets = [(6.0, -2.0, -4.0), (13.0, 1.5, 5.0)]
    table = "[[targets]]\nrange_m = {}\nvelocity_m_s = {}\nazimuth_deg = {}\nsnr_db = -15\n"
    Path("scene.toml").write_text("".join(table.format(*target) for target in targets))
    Path("radar.toml").write_text(radar.to_toml())
    common = "-r", "radar.toml", "--frames", 1, "-o"
    outcome = cli("capture", *common, "run", "--sim", "scene.toml", "--experimental")
    assert (outcome.status, "over SPI" in outcome.out) == (0, True), outcome.err
    assert cli("simulate", *common, "direct", "--scene", "scene.toml").status == 0
    assert Path("run/adc_data.bin").read_bytes() == Path("direct/adc_data.bin").read_bytes()
    assert cli("process", "run", "-o", "points.csv").status == 0
    rows = list(csv.DictReader(Path("points.csv").read_text().splitlines()))
    for row, (range_m, velocity_m_s, azimuth_deg) in zip(rows, targets, strict=True):
        assert float(row["range_m"]) == pytest.approx(range_m, abs=0.05)
        assert float(row["velocity_m_s"]) == pytest.approx(velocity_m_s, abs=0.05)
        assert float(row["azimuth_deg"]) == pytest.approx(azimuth_deg, abs=1)


@pytest.mark.parametrize(
    ("radar", "quirks", "baud"),
    [
        (radar_on(mimo={"scheme": "tdm"}), {}, 115200),
        (radar_on("iwr6843ods", mimo={"scheme": "bpm", "tx": [0, 2]}), {}, None),
        (radar_on(subframes=[{"chirps": 8, "start_ms": 5}]), {}, None),
        (AWR2243, {"patch_in_flash": True}, None),
        (AWR2243, {"early_silicon": True}, None),
    ],
)
def test_two_runs_give_the_simulators_bytes(mmwave_bench, tmp_path, radar, quirks, baud):
    bench = mmwave_bench(radar, SCENE, quirks=Quirks(tail_hold_s=0.05, **quirks))
    connection, chip = replace(bench.connection, baud=baud), bench.board.chip
    with Capture(radar, connection, live_frames=1, experimental=True) as endless:
        next(iter(endless))
    assert (blocks_of(chip)[-2:], chip.running) == ([TRIGGER, TRIGGER], False)
    assert captured(radar, connection, tmp_path) == simulated_bytes(radar, 2)
    sent = json.loads((tmp_path / "recording.json").read_text())["sent"]
    assert len(sent) > 15
    assert [bytes.fromhex(line)[16:20] for line in sent] == [
        message[16:20] for message in chip.messages[-len(sent) - 1 : -1]
    ]
    assert not (chip.running or chip.flash_written)


@pytest.mark.parametrize(("name", "bypassed"), [("awr1843boost", True), ("iwr6843isk", False)])
def test_the_ldo_bypass_goes_only_to_a_board_that_bears_it(mmwave_bench, tmp_path, name, bypassed):
    bench = mmwave_bench(radar := radar_on(name), SCENE)
    captured(radar, bench.connection, tmp_path)
    assert (LDO_BYPASS in blocks_of(bench.board.chip)) is bypassed


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ({"spi": "nack"}, r"profile with a wrong CRC \(NACK\), in 4 tries. Check the 60-pin"),
        ({"spi": "noise"}, "damaged replies to the profile.*Check the 60-pin"),
        ({"spi": "silence"}, "did not answer the profile.*Check the 60-pin"),
        ({"spi": "error"}, "refused the profile, with the error 36.*Check the start frequency"),
        ({"spi": "event"}, "fault: radio CPU fault.*Check its power supply"),
        ({"spi": "silence", "spi_at": POWER_UP}, r"RF power-up within 0.25 s\. Check"),
        ({"spi": "noise", "spi_at": TRIGGER}, "damaged replies to the start"),
        ({"spi": "event", "spi_at": TRIGGER, "spi_times": 1}, "reports a fault"),
        ({"failed_calibrations": 0x0202}, "calibration of: APLL, TX power. Check"),
    ],
)
def test_a_fault_is_named_and_the_radar_left_stopped(mmwave_bench, tmp_path, hasty, faults, words):
    bench = mmwave_bench(RADAR, SCENE, faults=Faults(**faults))
    with pytest.raises(DeviceError, match=words) as caught:
        captured(RADAR, bench.connection, tmp_path / "run")
    assert not (bench.board.chip.running or bench.card.recording)
    assert blocks_of(bench.board.chip).count(POWER_UP) == 1
    log = Path(str(caught.value).rpartition(" is in ")[2]).read_text()
    assert all(f"spi > {message.hex()}" in log for message in bench.board.chip.messages)


@pytest.mark.parametrize("fault", ["nack", "noise", "silence"])
@pytest.mark.parametrize("block", [PROFILE, TRIGGER])
def test_a_passing_fault_is_ridden_out(mmwave_bench, tmp_path, hasty, fault, block):
    bench = mmwave_bench(RADAR, SCENE, faults=Faults(spi=fault, spi_at=block, spi_times=1))
    assert captured(RADAR, bench.connection, tmp_path) == simulated_bytes(RADAR, 2)


@pytest.mark.parametrize(
    ("mishap", "words"),
    [(0x5003, "master safety fault"), (0x5000, "radar restarted"), ("unplug", "FTDI chip")],
)
def test_a_mishap_while_running_keeps_the_frames(mmwave_bench, tmp_path, mishap, words):
    bench = mmwave_bench(RADAR, SCENE)
    with Capture(RADAR, bench.connection, output=tmp_path, experimental=True) as capture:
        wait_until(lambda: capture.stats.frames >= 2)
        if mishap == "unplug":
            bench.board.close()
        else:
            with bench.board.lock:
                bench.board.chip.send_event(mishap, bytes(16))
        with pytest.raises(DeviceError, match=words):
            capture.wait()
    assert not (bench.board.chip.running or bench.card.recording)
    assert (tmp_path / "adc_data.bin").read_bytes().startswith(simulated_bytes(RADAR, 2))


@pytest.mark.parametrize(
    ("radar", "pattern", "spoil", "words"),
    [
        (RADAR, "*radarss*", lambda data: data[:-9], "cut off.*Copy it again"),
        (RADAR, "*masterss*", lambda data: b"", "cut off"),
        (RADAR, "*masterss*", lambda data: b"<html>" + data, "not a firmware image"),
        (RADAR, "*masterss*", lambda data: data + bytes(8), "sections do not fill it"),
        (RADAR, "*radarss*", lambda data: data[:24] + bytes(8) + data[32:], "not the radio's"),
        (RADAR, "*masterss*", lambda data: data[:27] + b"\xc0" + data[28:], "chip's RAM"),
        (RADAR, "*masterss*", None, "masterss.bin is missing.*rf_eval_firmware"),
        (AWR2243, "*", lambda data: data[:500], "cut off"),
        (AWR2243, "*", lambda data: data[:99] + bytes(4) + data[103:], "CRC is wrong"),
    ],
)
def test_a_bad_firmware_file_touches_no_device(
    mmwave_bench, tmp_path, radar, pattern, spoil, words
):
    bench = mmwave_bench(radar)
    (file,) = bench.connection.firmware_files[0].glob(pattern)
    file.write_bytes(spoil(file.read_bytes())) if spoil else file.unlink()
    with pytest.raises(ConfigError, match=words):
        captured(radar, bench.connection, tmp_path)
    assert bench.card.requests == bench.board.chip.messages == []


def test_another_chip_is_not_loaded(mmwave_bench, tmp_path, hasty):
    other, awr2243 = mmwave_bench(radar_on("iwr6843isk")), mmwave_bench(AWR2243)
    files = mmwave_bench(RADAR).connection.firmware_files
    with pytest.raises(ConfigError, match=r"xwr18xx_radarss\.bin is missing"):
        captured(RADAR, other.connection, tmp_path)
    with pytest.raises(DeviceError, match="an IWR6843, but the radar needs an AWR1843"):
        captured(RADAR, replace(other.connection, firmware_files=files), tmp_path)
    assert all(address >= 0xFFFF0000 for address in other.board.monitor.memory)
    with pytest.raises(DeviceError, match=r"monitor.*does not answer.*SOP switches"):
        captured(RADAR, replace(awr2243.connection, firmware_files=files), tmp_path)
    patch = awr2243.connection.firmware_files
    with pytest.raises(DeviceError, match=r"did not report its start.*SOP is at 001"):
        captured(AWR2243, replace(other.connection, firmware_files=patch), tmp_path)


def test_it_is_used_only_on_request(mmwave_bench, tmp_path):
    bench = mmwave_bench(RADAR)
    with pytest.raises(ConfigError, match="--experimental"):
        record(RADAR, tmp_path, 1, bench.connection)
    with pytest.raises(ConfigError, match="are for the firmware spi"):
        record(
            make_radar(firmware="sdk3-demo", mimo={"scheme": "bpm", "tx": [0, 2]}),
            tmp_path,
            1,
            bench.connection,
        )


def test_the_doctor_loads_and_runs_the_chip(cli, mmwave_bench, tmp_path):
    bench = mmwave_bench(RADAR, SCENE)
    (tmp_path / "radar.toml").write_text(RADAR.to_toml())
    common = "doctor", "-r", tmp_path / "radar.toml", "--experimental"
    outcome = cli(*common, *options_of(bench.connection))
    assert outcome.status == 0
    assert "AWR1843, master firmware 2.2.1.7, loaded into RAM" in outcome.out
    assert "3 frames of 24,576 bytes arrived" in outcome.out
    assert not bench.board.chip.running
    bench.board.close()
    outcome = cli(*common, *options_of(bench.connection))
    assert "These checks failed: SPI link." in outcome.err
