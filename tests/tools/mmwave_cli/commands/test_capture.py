"""`capture`, `doctor`, `eeprom` and `emulate`, run in this process."""

import csv
import json
import re
from dataclasses import replace

import pytest

from device_helpers import (
    SCENE,
    SCENE_TOML,
    ScriptedCard,
    options_of,
    small_radar,
    unanswered_connection,
)
from firmware_configs import preset_paths
from mmwave import Radar
from mmwave.device.connection import bind_udp
from mmwave.device.dca1000 import card
from sim_backend import Faults

pytestmark = pytest.mark.usefixtures("quick_receiver", "folder")

RADAR = small_radar()
TARGETS = [(8.0, -3.0, -20.0), (21.0, 5.0, 15.0)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scene.toml").write_text(SCENE_TOML)
    (tmp_path / "radar.toml").write_text(RADAR.to_toml())
    return tmp_path


def same_as_simulated(cli, folder, radar, *more):
    common = "--radar", radar, "--frames", 2
    captured = cli("capture", *common, "--sim", "scene.toml", "-o", "captured", *more)
    assert captured.status == 0, captured.err
    assert cli("simulate", *common, "--scene", "scene.toml", "-o", "simulated").status == 0
    return all(
        (folder / "captured" / name).read_bytes() == (folder / "simulated" / name).read_bytes()
        for name in ("adc_data.bin", "radar.toml")
    )


# The AOP and ODS boards differ from their chip's other board only in their antennas.
@pytest.mark.parametrize(
    "preset", [name for name in preset_paths() if not re.search("cascade|aop|ods", name)]
)
def test_capture_and_simulate_give_identical_bytes(cli, folder, preset, monkeypatch):
    # Judging the samples takes longer than capturing them, and has tests of its own.
    monkeypatch.setattr("mmwave.recording.check_samples", lambda frames: [])
    monkeypatch.setattr("mmwave.recording.check_clipping", lambda frames: [])
    assert same_as_simulated(cli, folder, preset, *["--experimental"] * ("serial" in preset))


def test_sub_frames_and_experimental_routes_are_captured_too(cli, folder, real):
    text = (real / "configs" / "sdk3_xwr68xx_beamsteer_subframes.cfg").read_text()
    (folder / "ti.cfg").write_text(text)
    radar = Radar.load(folder / "ti.cfg", board="iwr6843isk")
    (folder / "radar.toml").write_text(radar.to_toml())
    assert len(radar.subframes) > 1
    assert same_as_simulated(cli, folder, "radar.toml", "--experimental")


@pytest.mark.parametrize(
    ("preset", "command"),
    [
        ("awr1843-tdm", "extendedMaxVelocity"),
        ("awr2944-ddma", "ddmPhaseShiftAntOrder"),
        ("awr2944-ddma-serial", "advChirpCfg"),
    ],
)
def test_from_radar_toml_over_serial_and_udp_to_points(cli, folder, preset, command):
    table = "[[targets]]\nrange_m = {}\nvelocity_m_s = {}\nazimuth_deg = {}\nsnr_db = -15\n"
    (folder / "scene.toml").write_text("".join(table.format(*target) for target in TARGETS))
    (folder / "radar.toml").write_text(preset_paths()[preset].read_text())
    captured = cli("capture", "-r", "radar.toml", "--frames", 1, "--sim", "scene.toml", "-o", "run")
    assert "over serial" in captured.out
    assert command in " ".join(json.loads((folder / "run/recording.json").read_text())["sent"])
    assert cli("process", "run", "-o", "points.csv").status == 0
    rows = list(csv.DictReader((folder / "points.csv").read_text().splitlines()))
    found = [
        [float(row[key]) for key in ("range_m", "velocity_m_s", "azimuth_deg")] for row in rows
    ]
    assert len(found) == len(TARGETS)
    for point, target in zip(found, TARGETS, strict=True):
        assert point[:2] == pytest.approx(target[:2], abs=0.05)
        assert point[2] == pytest.approx(target[2], abs=1)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--card", "127.0.0.2"], "Leave out --card"),
        (["--radar", "cascade-ddma"], "TDA2"),
        (["--packet-delay-us", "1"], "5 to 500"),
        (["--timeout", "-1"], "above 0"),
        (["-o", "scene.toml"], "is a file"),
    ],
)
def test_bad_input_is_named(cli, more, words):
    outcome = cli("capture", "-r", "radar.toml", "--sim", "scene.toml", "-o", "run", *more)
    assert outcome.status == 1
    assert words in outcome.err


def test_clipping_draws_a_warning(cli, folder):
    (folder / "scene.toml").write_text(SCENE_TOML.replace("snr_db = 0", "snr_db = 90"))
    outcome = cli("capture", "-r", "radar.toml", "--frames", 1, "--sim", "scene.toml", "-o", "run")
    assert outcome.status == 0
    assert "clipped" in outcome.err


def test_a_failed_capture_says_what_was_kept(cli, mmwave_bench, monkeypatch):
    monkeypatch.setattr(card, "_PING_ATTEMPTS", 5)
    options = options_of(mmwave_bench(RADAR, SCENE, faults=Faults(silent_after=40)).connection)
    outcome = cli("capture", "-r", "radar.toml", "-o", "run", "--timeout", 0.8, *options)
    assert outcome.status == 1
    assert "card went silent" in outcome.err
    assert "Kept the 2 frames so far in run" in outcome.out


def levels(outcome):
    return {line[9:23].strip(): line.split()[0] for line in outcome.out.splitlines()}


def test_the_doctor_tries_each_link_and_leaves_the_radar_stopped(cli, mmwave_bench):
    bench = mmwave_bench(RADAR, SCENE)
    outcome = cli("doctor", "-r", "radar.toml", *options_of(bench.connection))
    assert (outcome.status, len(levels(outcome))) == (0, 7)
    assert "3 frames of 24,576 bytes arrived" in outcome.out
    assert not bench.board.firmware.running


def test_the_doctor_tells_a_silent_radar_from_a_silent_card(cli, mmwave_bench, monkeypatch):
    monkeypatch.setattr(card, "_PING_ATTEMPTS", 5)
    bench = mmwave_bench(RADAR, SCENE)
    no_card = unanswered_connection(serial_port=bench.board.port)
    outcome = cli("doctor", "-r", "radar.toml", *options_of(no_card))
    assert outcome.status == 1
    assert [levels(outcome)[name] for name in ("card", "firmware", "data")] == [
        "error",
        "ok",
        "skipped",
    ]
    with ScriptedCard() as idle:
        no_data = replace(idle.connection, serial_port=bench.board.port, start_radar=True)
        outcome = cli("doctor", "-r", "radar.toml", "--timeout", 0.2, *options_of(no_data))
    assert [levels(outcome)[name] for name in ("card", "data")] == ["ok", "error"]
    assert "radar is silent" in outcome.out


def test_the_doctor_names_a_busy_port_and_the_wrong_board(cli, mmwave_bench):
    connection = mmwave_bench(RADAR).connection
    with bind_udp(connection.host, connection.data_port):
        outcome = cli("doctor", "-r", "iwr6843isk-tdm", *options_of(connection))
    assert "These checks failed: ports, firmware" in outcome.err


def test_the_eeprom_is_written_only_when_asked(cli, mmwave_bench):
    bench = mmwave_bench(RADAR)
    options = [flag for flag in options_of(bench.connection) if not flag.startswith(("--d", "--p"))]
    options += ["--new-card", "127.0.0.2", "--new-host", "127.0.0.1"]
    assert "Nothing was written" in cli("eeprom", *options).err
    assert bench.card.requests == []
    assert cli("eeprom", *options, "--yes").status == 0
    assert bench.card.eeprom.hex() == "0100007f0200007f12907856341200100210"


def test_emulate_prints_the_options_that_reach_it(cli):
    ports = "--control-port", 0, "--data-port", 0
    outcome = cli("emulate", "-r", "radar.toml", "--card", "127.0.0.1", *ports, "--seconds", 0)
    assert outcome.status == 0
    assert "--card 127.0.0.1 --host 127.0.0.1 --card-port" in outcome.out
    assert "--port " in outcome.out
