"""Starting a demo that sends its points, and the serial port on which they come."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from itertools import takewhile
from os import PathLike
from pathlib import Path

from mmwave.device.connection import Connection
from mmwave.device.radio import identity
from mmwave.device.radio.serial_cli import SerialBoard, open_cure
from mmwave.device.wire_log import log_sent
from mmwave.errors import ConfigError, DeviceError, MmwaveWarning
from mmwave.firmware import cli_commands
from mmwave.firmware.formats.cfg.point_output import check_code
from mmwave.recording.formats.point_stream.files import load_quietly
from mmwave.text import read_text
from mmwave.waveform.radar import Radar

POLL_S = 0.02
_BAUD = 921600
_BAUDS = {"sdk4-tdm": 892857, "sdk4-ddm": 892857, "lsdk-demo": 1250000}
"""The data port's rate, where a demo's source sets another than the usual one."""
_ONE_PORT_CHIPS = ("xwrl6432",)
_ONE_PORT_BAUD = 115200
_SWITCH_S = 0.1
"""How long a board is given to change its baud rate."""


@dataclass(frozen=True)
class DemoConfig:
    """What a demo is to run.

    Attributes:
        radar: The radar, if it is known.
        lines: The lines of a user's .cfg, to send as they are, or None to write them for `radar`.
    """

    radar: Radar | None
    lines: tuple[str, ...] | None = None

    @classmethod
    def load(
        cls, source: str | PathLike[str], board: str | None = None, firmware: str | None = None
    ) -> "DemoConfig":
        """Load anything that `Radar.load` takes. A .cfg keeps its lines, detection and all."""
        radar = load_quietly(source, board, firmware)
        if Path(source).suffix.lower() != ".cfg":
            return cls(radar)
        lines = (
            " ".join(line.partition("%")[0].split()) for line in read_text(source).splitlines()
        )
        return cls(radar, tuple(line for line in lines if line))

    def commands(self, experimental: bool) -> tuple[str, ...]:
        """Every line to send, ending with sensorStart."""
        if self.radar is None:
            raise ConfigError("There is no config to start the demo with. Name one with --radar.")
        if self.lines is None:
            return tuple(cli_commands(self.radar, experimental=experimental, points=True))
        if odd := [line for line in self.lines if not line.isascii()]:
            raise ConfigError(f"The board takes plain ASCII only. Retype the line '{odd[0]}'.")
        monitors = [line.split() for line in self.lines if line.startswith("guiMonitor ")]
        # A monitor of 7 values begins with its sub-frame, but the L-SDK's never does.
        switches = {words[1 + (len(words) == 8 and not self.is_low_power)] for words in monitors}
        if switches == {"0"}:
            raise ConfigError(
                f"The config turns the points off ({' '.join(monitors[0])}). Set its switch for "
                "points to 1, or give the radar as a radar.toml."
            )
        *lines, last = self.lines
        if last.startswith("sensorStart"):
            return self.lines
        return *lines, last, "sensorStart 0 0 0 0" if self.is_low_power else "sensorStart"

    def values(self, command: str) -> list[int]:
        """The leading whole numbers of the .cfg's last such command."""
        found = [line.split()[1:] for line in self.lines or () if line.split()[0] == command]
        return [int(word) for word in takewhile(str.isdecimal, found[-1] if found else [])]

    @property
    def is_low_power(self) -> bool:
        return bool(self.radar and self.radar.firmware == "lsdk-demo")

    @property
    def has_one_port(self) -> bool:
        """Whether the points come on the command port, between its replies."""
        board = self.radar.board if self.radar else None
        return bool(board and board.chip.name in _ONE_PORT_CHIPS)

    @property
    def baud(self) -> int:
        """The rate at which the points come."""
        usual = _BAUDS.get(self.radar.firmware or "", _BAUD) if self.radar else _BAUD
        told = self.values("baudRate" if self.has_one_port else "configDataPort")
        return told[0] if told else _ONE_PORT_BAUD if self.has_one_port else usual


class DataPort:
    """A serial port that is read as bytes: a device, or a pyserial URL."""

    def __init__(self, name: str, baud: int) -> None:
        import serial

        self.name, self.baud = name, baud
        try:
            self._serial = serial.serial_for_url(
                name, baud, timeout=POLL_S, write_timeout=1, exclusive=True
            )
        except ValueError as error:
            raise ConfigError(f"Cannot use the data port {name}: {error}. Check it.") from None
        except OSError as error:
            raise DeviceError(f"Cannot open the data port {name}: {open_cure(error)}") from None

    def read(self) -> bytes:
        """What comes within `POLL_S`."""
        try:
            return bytes(self._serial.read(2**16))
        except OSError as error:
            raise self._vanished(error) from None

    def write_line(self, line: str) -> None:
        data = f"{line}\n".encode("ascii")
        log_sent(self.name, data, text=True)
        try:
            self._serial.write(data)
            self._serial.flush()
        except OSError as error:
            raise self._vanished(error) from None

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def _vanished(self, error: OSError) -> DeviceError:
        return DeviceError(
            f"The data port {self.name} has gone ({error.strerror or error}). Check the board's "
            "USB cable and power."
        )


def listen(config: DemoConfig, connection: Connection, resources: ExitStack) -> DataPort:
    """Open the data port of a demo that something else starts."""
    name = connection.points_port
    if name is None:
        name = connection.serial_port or identity.find_port()
        name = name if config.has_one_port else _sibling_port(name)
    return resources.enter_context(closing(DataPort(name, connection.points_baud or config.baud)))


def start_demo(
    config: DemoConfig, commands: tuple[str, ...], connection: Connection, resources: ExitStack
) -> tuple[DataPort, SerialBoard | None, tuple[str, ...]]:
    """Configure and start a demo. Closing `resources` stops it and frees the ports.

    Returns:
        The data port, the command port unless the two are one, and the commands as they were sent.
    """
    radar, stop = config.radar, "sensorStop 0" if config.is_low_power else "sensorStop"
    connection = replace(connection, serial_port=connection.serial_port or identity.find_port())
    assert radar and connection.serial_port
    with ExitStack() as command_port:
        board = command_port.enter_context(identity.open_board(connection, radar.firmware))
        if config.lines is None:
            for doubt in board.identify(radar).doubts:
                warnings.warn(doubt, MmwaveWarning, stacklevel=3)
            commands = tuple(board.configure(radar, commands))
            check_code(commands, radar)
        else:
            # A user's own .cfg may be for any lab, so the board is not asked what it is.
            board.ask(stop)
            for line in commands[:-1]:
                if not line.startswith(("sensorStop", "baudRate")):
                    board.send(line)
        if not config.has_one_port and connection.points_port != connection.serial_port:
            resources.enter_context(command_port.pop_all())
            port = listen(config, connection, resources)
            resources.callback(_stop, board.ask, stop)
            board.send(commands[-1])
            return port, board, commands
    # The reply to baudRate comes at the new rate, so it is sent last and not waited for.
    baud = connection.baud or _ONE_PORT_BAUD
    if told := config.values("baudRate"):
        with closing(DataPort(connection.serial_port, baud)) as slow:
            slow.write_line(f"baudRate {told[0]}")
            time.sleep(_SWITCH_S)
    shared = DataPort(connection.serial_port, told[0] if told else baud)
    resources.callback(shared.close)
    resources.callback(_stop, shared.write_line, stop)
    shared.write_line(commands[-1])
    return shared, None, commands


def _stop(send: Callable[[str], object], line: str) -> None:
    try:
        send(line)
    except DeviceError:
        text = "The radar could not be stopped. Reset it, or power it off."
        warnings.warn(text, MmwaveWarning, stacklevel=1)


def _sibling_port(command_port: str) -> str:
    """The other serial port of the USB device that the command port belongs to."""
    from serial.tools.list_ports import comports

    devices = {
        port.device: (port.vid, port.serial_number or (port.location or "").partition(":")[0])
        for port in comports()
        if port.vid
    }
    own = command_port if command_port in devices else os.path.realpath(command_port)
    others = [name for name in devices if name != own and devices[name] == devices.get(own)]
    if len(others) != 1:
        raise DeviceError(
            f"No data port was found beside the command port {command_port}. Name it with "
            "--points-port. On TI's boards it is the Auxiliary Data Port, or the Standard COM Port."
        )
    return others[0]
