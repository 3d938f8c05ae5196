"""The driver asks the board which image it runs, and adapts or refuses."""

import time
from contextlib import contextmanager

import pytest

from demo_helpers import demo_radar, unchecked_commands
from device_helpers import unanswered_connection
from mmwave import DeviceError, Radar
from mmwave.device.radio import serial_cli
from mmwave.device.radio.identity import open_board
from mmwave.firmware import cli_commands
from sim_backend.emulator.board import EmulatedBoard
from sim_backend.emulator.firmware import Firmware

pytestmark = pytest.mark.filterwarnings("ignore::mmwave.errors.MmwaveWarning")

QUESTIONS = {"version", "help", "queryDemoStatus"}
HADAMARD = demo_radar("iwr6843isk", 64, 64, scheme="hadamard")
REORDERED = demo_radar("awr2944evm", 128, 96, "sdk4-ddm", scheme="ddma", bands=6)


@contextmanager
def wired(radar, image=None):
    firmware = Firmware(radar.board, image or radar.firmware, lambda *_: None, lambda: None)
    with (
        EmulatedBoard(firmware) as board,
        open_board(unanswered_connection(serial_port=board.port), radar.firmware) as radio,
    ):
        yield board, radio


def run(radio, radar):
    doubts = radio.identify(radar).doubts
    sent = radio.configure(radar, cli_commands(radar, experimental=True))
    radio.start()
    return sent, doubts


def loaded(radar):
    return Radar.load(radar) if isinstance(radar, str) else radar


@pytest.mark.parametrize(
    ("radar", "image", "doubted"),
    [
        ("iwr6843ods-tdm", "xwr64xx-aop", False),
        ("iwr6843ods-tdm", "xwr68xx", True),
        ("iwr6843isk-tdm", "xwr64xx", False),
        (demo_radar("iwr6843isk", 64, 64, scheme="bpm", tx=[0, 2]), "xwr64xx", False),
        (HADAMARD, "xwr64xx", False),
        ("awr2944-tdm", "awr2944-tdm-4.3", False),
        ("awr2944-ddma", "awr2944-ddm-4.3", False),
    ],
)
def test_commands_are_adapted_to_the_image(radar, image, doubted):
    radar = loaded(radar)
    with wired(radar, image) as (board, radio):
        sent, doubts = run(radio, radar)
    assert (board.firmware.radar, bool(doubts)) == (radar, doubted)
    assert [line for line in board.lines if line not in QUESTIONS] == list(sent)


@pytest.mark.parametrize(
    ("radar", "image", "words"),
    [
        ("iwr6843isk-bpm", "xwr64xx", "Set chirps to 64.*sdk3-demo with TI's xwr68xx image"),
        ("iwr6843isk-bpm", "xwr64xx-aop", "one TX on each chirp"),
        ("awr2944-tb-ddma-serial", "awr2944-tdm-4.3", "has no advChirpCfg"),
        (REORDERED, "awr2944-ddm-4.3", r"tx = \[0, 2, 3, 1\]"),
        ("awr1843-tdm", "studio-cli", "not TI's demo"),
        ("awr1843-tdm-studio-cli", "xwr18xx", "not studio_cli"),
    ],
)
def test_an_image_that_cannot_start_the_radar_is_sent_nothing(radar, image, words):
    radar = loaded(radar)
    with wired(radar, image) as (board, radio), pytest.raises(DeviceError, match=words):
        run(radio, radar)
    assert set(board.lines) <= QUESTIONS


def test_the_phases_of_an_earlier_run_do_not_linger():
    coded = demo_radar("awr1843boost", 64, 64, scheme="hadamard")
    plain = demo_radar("awr1843boost", 64, 48)
    with wired(coded) as (board, radio):
        run(radio, coded)
        for line in cli_commands(plain):
            radio.ask(line)
        assert board.firmware.radar != plain
        run(radio, plain)
    assert board.firmware.radar == plain


def test_the_ddm_demo_of_the_awr2944p_needs_a_reset_between_runs():
    radar = Radar.load("awr2944-ddma", board="awr2944pevm")
    with wired(radar) as (board, radio):
        run(radio, radar)
        with pytest.raises(DeviceError, match=r"no second configuration\. Reset"):
            run(radio, radar)
    assert not board.firmware.crashed


def test_a_silent_hang_is_named_once_and_waited_for_once(monkeypatch):
    radar = demo_radar("iwr6843isk", 64, 99)
    with wired(radar) as (_, radio):
        radio.configure(radar, unchecked_commands(radar))
        monkeypatch.setattr(serial_cli, "START_TIMEOUT_S", 0.3)
        for step in (radio.start, radio.stop):
            with pytest.raises(DeviceError, match=r"'sensorStart'.*hang like this.*Reset"):
                step()


def test_studio_cli_is_given_time_after_each_line():
    with wired(Radar.load("awr1843-tdm-studio-cli")) as (_, radio):
        before_s = time.monotonic()
        radio.send("channelCfg 15 7 0")
        radio.send("adcCfg 2 1")
        assert time.monotonic() - before_s >= 0.1
