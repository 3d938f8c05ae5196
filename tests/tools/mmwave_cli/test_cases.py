"""One small input for each kind of file that people have, through the command line."""

import csv
import json
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from mmwave import Radar

CASES = Path(__file__).parents[2] / "mmwave" / "recording" / "cases"
TWO_TARGETS = [(4, 1, 20), (7, -2, -10)]


@pytest.fixture
def case(tmp_path, monkeypatch):
    """Work in a copy of the case with this number."""

    def enter(number):
        (folder,) = CASES.glob(f"{number:02}-*")
        monkeypatch.chdir(shutil.copytree(folder, tmp_path / "case"))

    return enter


def inspected(cli, *arguments):
    outcome = cli("inspect", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def processed(cli, command, frame=0):
    """The outcome, and the (range, velocity, azimuth) of a frame's points."""
    board = [] if "--board" in command else ["--board", "awr1843boost"]
    outcome = cli("process", *command.split(), *board, "-o", "p.csv", "--overwrite")
    assert outcome.status == 0, outcome.err
    with open("p.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["frame"] == str(frame)]
    names = "range_m", "velocity_m_s", "azimuth_deg"
    return outcome, np.array(sorted([float(row[name]) for name in names] for row in rows))


def are_at(points, targets):
    return points.shape == np.shape(targets) and (abs(points - targets) < (0.15, 0.05, 1)).all()


@pytest.mark.parametrize(
    ("number", "command", "frames", "targets"),
    [
        (1, "a.bin --radar a.cfg --board iwr1443boost", 2, TWO_TARGETS),
        (6, "a_sample_loop_rx_tx.npy --radar a.cfg", 1, TWO_TARGETS),
        (6, "a_tx_rx_loop.bin --radar a.cfg --axes tx,rx,loop,sample", 1, TWO_TARGETS),
        (8, "c.bin --radar c.cfg", 2, [(3, -1.5, -25), (11, 2, 15)]),
        (10, "a.bin --radar a.cfg --board awr2944evm", 1, [(9, 3, 15), (9.1, 3, 15)]),
        (11, "a.bin --radar a.cfg", 2, TWO_TARGETS),
        (17, "a.bin --radar a.cfg --board awr1642boost", 2, TWO_TARGETS),
        (22, "a/Data --radar a.cfg", 2, TWO_TARGETS),
        (22, "a --radar a.cfg", 2, TWO_TARGETS),
        (24, "a --radar a.cfg", 2, TWO_TARGETS),
        (25, "a --radar a.cfg", 2, TWO_TARGETS),
    ],
)
def test_a_capture_gives_its_targets_and_no_warning(number, command, frames, targets, case, cli):
    case(number)
    outcome, points = processed(cli, command)
    assert are_at(points, targets)
    assert f"in {frames} frame" in outcome.out
    assert "Warning" not in outcome.err


@pytest.mark.parametrize(
    ("number", "name", "shape", "words"),
    [
        (1, "a.cfg", (64, 16, 4), "4-lane, Q first, RX interleaved"),
        (2, "a.lua", (64, 16, 4), "tdm, TX 0, 2"),
        (3, "a.cfg", (128, 32, 3), "12-bit real"),
        (4, "a.cfg", (64, 16, 4), "tdm"),
        (7, "a.cfg", (64, 16, 4), "SDK 2 or 1: its commands are read, but not sent. To capture"),
        (8, "a.cfg", (64, 72, 4), "a loop of 1044 us"),
        (9, "a.txt", (64, 16, 4), "77 GHz + 39.976 MHz/us every 60 us"),
        (12, "a.cfg", (64, 24, 4), "tdm, TX 0, 1, 2, period 3, 6 dB of back-off"),
        (14, "a.cfg", (63, 8, 1), "2,016 bytes"),
        (18, "a.xml", (64, 16, 4), "Several TX are on at once, and per-chirp phases and BPM"),
        (21, "a.cfg", (64, 48, 4), "ddma, TX 0, 1, 2, 3 in bands 0, 1, 2, 3 of 6"),
    ],
)
def test_a_config_is_read_with_no_warning(number, name, shape, words, case, cli):
    case(number)
    keys = inspected(cli, name)
    assert (keys["samples"], keys["chirps"], keys["rx"], keys["warnings"]) == (*shape, [])
    text = cli("inspect", name).out
    assert words in text
    board = re.search(r"such as (--board [\w-]+)", text)[1]
    assert not inspected(cli, name, *board.split())["warnings"]


@pytest.mark.parametrize("cut", [0, 101])
def test_a_point_stream_is_known_by_its_magic_word(cut, case, cli):
    case(5)
    Path("a.bin").write_bytes(Path("a.dat").read_bytes()[cut:])
    keys = inspected(cli, "a.bin", "--radar", "a.cfg")
    assert (keys["kind"], keys["frames"]) == ("point-stream", 70 - bool(cut))
    assert "point" in cli("convert", "a.bin", "--radar", "a.cfg", "-o", "a.npy").err


@pytest.mark.parametrize("adc", ["", "reordered = true\niq_order = 'iq'"])
def test_a_raw_cube_draws_a_warning_whose_axes_work(adc, case, cli):
    case(6)
    text = Radar.load("a.cfg").to_toml().partition("[adc]")[0]
    Path("b.toml").write_text(f"{text}[adc]\n{adc}")
    outcome, _ = processed(cli, "a_tx_rx_loop.bin --radar b.toml")
    axes = re.search(r"--axes \S+", outcome.err)[0]
    assert are_at(processed(cli, f"a_tx_rx_loop.bin --radar b.toml {axes}")[1], TWO_TARGETS)


def test_the_commands_of_ti_s_labs_pass_without_a_word(case, cli):
    case(4)
    plain = inspected(cli, "a.cfg")
    names = """setProfileCfg intfMitg variationParam vitalsign VSRangeIdxCfg pmicCfg classifierCfg
        FilterParam AccelerationParam staticClutterRemoval resetDevice idlePowerCycle idlePowerDown
        rangeProcCfg"""
    Path("a.cfg").write_text(Path("a.cfg").read_text() + re.sub(r"\s+|$", " 1 1 1\n", names))
    assert inspected(cli, "a.cfg") == plain


def test_the_lines_of_a_warning_cure_it_when_pasted(case, cli):
    case(1)
    text = Radar.load("a.cfg").to_toml().partition("[adc]")[0] + '[adc]\niq_order = "qi"\n'
    Path("b.toml").write_text(text)
    outcome, _ = processed(cli, "a.bin --radar b.toml")
    Path("b.toml").write_text(text + outcome.err.partition("under [adc] in radar.toml:")[2])
    outcome, points = processed(cli, "a.bin --radar b.toml")
    assert are_at(points, TWO_TARGETS)
    assert "Warning" not in outcome.err


def test_a_short_chirp_of_ti_is_captured(case, cli):
    case(13)
    Path("s.toml").write_text("[[targets]]\nrange_m = 5\nsnr_db = 10")
    flags = "--radar a.cfg --board awr1843boost --sim s.toml --frames 1 -o run"
    outcome = cli("capture", *flags.split())
    assert outcome.status == 0, outcome.err


def test_one_simulated_target_fits_its_own_config(case, cli):
    case(16)
    cli("simulate", "--radar", "awr2944-ddma", "--scene", "a.scene.toml", "--frames", 2, "-o", "a")
    keys = inspected(cli, "a")
    assert (keys["checks"]["layout"], keys["checks"]["samples"]) == ("fits", "fits")
    assert not keys["warnings"]


def test_continuous_mode_is_named(case, cli):
    case(19)
    outcome = cli("inspect", "a.cfg")
    assert outcome.status == 1
    assert re.search("continuous mode.*not supported", outcome.err)


def test_a_cascade_without_a_config_gets_a_draft_that_works_once_filled_in(case, cli):
    case(20)
    outcome = cli("inspect", "a", "--save-radar", "r.toml")
    pasted = tomllib.loads(outcome.out.partition("that is:")[2].partition("Note:")[0])
    assert (pasted["chirp"], len(pasted["mimo"]["rx"])) == ({"samples": 64}, 16)
    assert 'slope_mhz_per_us is still "FILL IN"' in cli("inspect", "a", "--radar", "r.toml").err
    text = Path("r.toml").read_text()
    for value in (77, 40, 36, 6, 24, 4000, 12, 50, '"tdm"', list(range(12))):
        text = text.replace('= "FILL IN"', f"= {value}", 1)
    Path("r.toml").write_text(text)
    keys = inspected(cli, "a", "--radar", "r.toml")
    assert (keys["rx"], keys["frames"], keys["checks"]["samples"]) == (16, 4, "fits")


def test_without_the_recorder_s_json_the_order_is_found_or_called_assumed(case, cli):
    case(22)
    Path("a/cf.json").unlink()
    outcome = cli("inspect", "a/Data", "--radar", "a.cfg")
    assert "reordered = true" in outcome.err + outcome.out


def test_packets_lost_before_the_first_are_put_back(case, cli):
    case(23)
    _, points = processed(cli, "a --radar a.cfg", frame=1)
    assert are_at(points, TWO_TARGETS)
    assert inspected(cli, "a", "--radar", "a.cfg")["lost_bytes"] == 2 * 1456


def test_a_user_s_own_processing_py_does_not_break_the_command(tmp_path):
    (tmp_path / "processing.py").touch()
    command = [sys.executable, "-m", "mmwave_cli", "process", "--help"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
