import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from device_helpers import PATIENCE_S, small_radar, unanswered_connection, wait_until
from mmwave import DeviceError, Radar
from mmwave.device.radio import identity
from mmwave.device.radio import serial_cli as board_module
from mmwave.device.radio.serial_cli import SerialBoard
from mmwave.firmware import cli_commands
from sim_backend.emulator.terminal import open_terminal

RADAR = small_radar()


@pytest.fixture(params=["native", "socket"])
def bench(request, mmwave_bench):
    return mmwave_bench(RADAR, serial_socket=request.param == "socket")


@pytest.fixture
def board(bench):
    with identity.open_board(bench.connection, RADAR.firmware) as opened:
        yield opened


def test_each_kind_of_refusal_names_its_line(board):
    for line, words in [
        ("txPhaseShiftCfg 0 0", "no such command"),
        ("adcCfg 2", "other arguments"),
        ("sensorStart", "needs more commands"),
    ]:
        with pytest.raises(DeviceError, match=f"refused '{line}'.*{words}"):
            board.send(line)
    for line in cli_commands(RADAR)[1:]:
        board.send(line)
    with pytest.raises(DeviceError, match=r"'adcCfg 2 1'.*Ignored.*no effect"):
        board.send("adcCfg 2 1")


def test_a_crash_or_a_restart_is_noticed(bench, board):
    def complaint():
        try:
            board.check()
        except DeviceError as error:
            return str(error)
        return ""

    board.check()
    bench.board.reset()
    wait_until(lambda: "restarted" in complaint())
    bench.board.crash("Obj Det DPC Exception: objectdetection.c, line 5.")
    wait_until(lambda: "crashed while running: Obj Det DPC Exception" in complaint())


def test_characters_can_be_sent_one_by_one(mmwave_bench):
    connection = replace(mmwave_bench(RADAR).connection, char_delay_s=0.001)
    with identity.open_board(connection, RADAR.firmware) as board:
        assert identity.read_version(board)["Platform"] == "xWR18xx"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\n\r"])
def test_a_board_without_echo_that_answers_in_pieces_is_understood(newline):
    answers = [["Debug: ready", "Done"], ["Error: Invalid mode", "Error -1"]]

    def serve():
        for lines in answers:
            wait_until(lambda: terminal.read(0.01).endswith(b"\n"))
            for character in "".join(line + newline for line in lines) + "mmwDemo:/>":
                terminal.write(character.encode())

    terminal, thread = open_terminal(), threading.Thread(target=serve)
    with SerialBoard(terminal.port) as board:
        thread.start()
        assert board.send("flushCfg") == answers[0]
        with pytest.raises(DeviceError, match="saying: Error: Invalid mode Error -1"):
            board.send("dfeDataOutputMode 9")
    thread.join(PATIENCE_S)
    terminal.close()


def test_an_answer_without_a_prompt_is_quoted(monkeypatch):
    monkeypatch.setattr(board_module, "REPLY_TIMEOUT_S", 0.1)
    terminal = open_terminal()
    with SerialBoard(terminal.port) as board:
        terminal.write(b"flushCfg\nError -7\n")
        wait_until(lambda: board.check() or "-7" in board._text)
        with pytest.raises(DeviceError, match="no prompt after saying 'Error -7' to 'flushCfg'"):
            board.send("flushCfg")
    terminal.close()


def test_a_mute_port_and_a_missing_one_are_named(monkeypatch, tmp_path):
    monkeypatch.setattr(board_module, "REPLY_TIMEOUT_S", 0.1)
    terminal = open_terminal()
    with pytest.raises(DeviceError, match=r"no answer at 921600 baud.*data port"):
        identity.open_board(unanswered_connection(serial_port=terminal.port), "studio-cli")
    terminal.close()
    with pytest.raises(DeviceError, match="no such port"):
        SerialBoard(str(tmp_path / "tty"))


@pytest.mark.parametrize(
    ("preset", "version", "words"),
    [
        ("awr1843-tdm", {"Platform": "xWR68xx"}, "platform xWR68xx"),
        ("awr1843-tdm", {"Platform": "xWR18xx", "mmWave SDK Version": "02.01"}, "needs SDK 3"),
        ("awr2944-ddma", {"Platform": "AWR294X", "ProcChain": "TDM"}, "Flash the DDM image"),
        ("awr2944-ddma", {"Platform": "AWR2X44P", "ProcChain": "DDM"}, "platform AWR2X44P"),
    ],
)
def test_the_wrong_board_or_firmware_is_refused(preset, version, words):
    with pytest.raises(DeviceError, match=words):
        identity.check_version(version, Radar.load(preset))


@pytest.mark.parametrize(
    ("preset", "version", "words"),
    [
        ("awr1843-tdm", {}, "does not say"),
        ("awr1843-tdm", {"Platform": "xWR18xx_AOP"}, "every angle"),
        ("awr2944-ddma", {"Platform": "AWR294X"}, "DDM demo"),
    ],
)
def test_what_cannot_be_confirmed_is_a_doubt(preset, version, words):
    (doubt,) = identity.check_version(version, Radar.load(preset))
    assert words in doubt


def usb(device, description, serial="A", location=None, ids=(0x0451, 0xBEF3)):
    keys = {"device": device, "description": description, "interface": None, "location": location}
    return SimpleNamespace(**keys, serial_number=serial, vid=ids[0], pid=ids[1])


@pytest.mark.parametrize(
    "ports",
    [
        [usb("COM3", "XDS110 Auxiliary Data Port"), usb("it", "XDS110 Application/User UART")],
        [usb("acm", "XDS110", location="1-2:1.3"), usb("it", "XDS110", location="1-2:1.0")],
        [
            usb("COM3", "Standard", ids=(0x10C4, 0xEA70)),
            usb("it", "Enhanced", ids=(0x10C4, 0xEA70)),
        ],
        [usb("COM3", "AR-DevPack-EVM-012", "B", ids=(0x0451, 0xFD03)), usb("it", "Application")],
    ],
)
def test_the_command_port_is_found(monkeypatch, ports):
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    assert identity.find_port() == "it"


def test_no_board_or_two_boards_need_a_port(monkeypatch):
    monkeypatch.setattr(list_ports, "comports", list)
    with pytest.raises(DeviceError, match="No TI board"):
        identity.find_port()
    monkeypatch.setattr(list_ports, "comports", lambda: [usb("a", "", "A"), usb("b", "", "B")])
    with pytest.raises(DeviceError, match=r"a and b.*--port"):
        identity.find_port()
