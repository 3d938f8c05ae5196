"""Finding what is wrong with a set-up, one link after another."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

from mmwave.device.capture import Capture
from mmwave.device.connection import Connection, bind_udp
from mmwave.device.dca1000 import protocol
from mmwave.device.dca1000.card import Card
from mmwave.device.dca1000.datagrams import buffer_advice, enlarge_buffer
from mmwave.device.planning import require_recordable
from mmwave.device.radio import identity
from mmwave.errors import DeviceError, MmwaveError, MmwaveWarning
from mmwave.waveform.radar import Radar

TRIAL_FRAMES = 3

Level = Literal["ok", "warning", "error", "skipped"]
_Result = tuple[Level, str]


class Check(NamedTuple):
    """One step's result. The `message` of a warning or an error includes the cure."""

    name: str
    level: Level
    message: str


def diagnose(
    connection: Connection | None = None, radar: Radar | None = None, *, experimental: bool = False
) -> Iterator[Check]:
    """Check the host, the card and the board in turn. With a radar, also capture a few frames."""
    doctor = _Doctor(connection or Connection(), radar, experimental)
    steps: tuple[tuple[str, Callable[[], _Result], tuple[str, ...]], ...] = (
        ("host address", doctor.host_address, ()),
        ("ports", doctor.ports, ("host address",)),
        ("socket buffer", doctor.socket_buffer, ("host address",)),
        ("card", doctor.card, ("ports",)),
        ("serial port", doctor.serial_port, ()),
        ("firmware", doctor.firmware, ("serial port",)),
        ("data", doctor.data, ("card", "firmware")),
    )
    causes: dict[str, str] = {}
    for name, step, needs in steps:
        if cause := next((causes[need] for need in needs if need in causes), None):
            causes[name] = cause
            yield Check(name, "skipped", f"Put the {cause} right first.")
            continue
        try:
            check = Check(name, *step())
        except MmwaveError as error:
            causes[name], check = name, Check(name, "error", str(error))
        yield check


class _Doctor:
    def __init__(self, connection: Connection, radar: Radar | None, experimental: bool) -> None:
        if radar and not identity.has_serial_cli(radar):
            connection = replace(connection, start_radar=False)
        self._connection, self._radar, self._experimental = connection, radar, experimental
        self._version: dict[str, str] = {}

    def host_address(self) -> _Result:
        bind_udp(self._connection.host, 0).close()
        return "ok", f"This computer has {self._connection.host}."

    def ports(self) -> _Result:
        ports = self._connection.control_port, self._connection.data_port
        for port in ports:
            bind_udp(self._connection.host, port).close()
        return "ok", "UDP ports {} and {} are free.".format(*ports)

    def socket_buffer(self) -> _Result:
        with bind_udp(self._connection.host, 0) as sock:
            granted = enlarge_buffer(sock)
        delay_us = (
            protocol.choose_packet_delay_us(self._radar.data_rate_bit_s) if self._radar else 5
        )
        if advice := buffer_advice(granted, protocol.link_rate_bit_s(delay_us)):
            return "warning", advice
        return "ok", f"The system grants {granted // 1024:,} KiB."

    def card(self) -> _Result:
        if self._radar:
            require_recordable(self._radar)
        with Card(self._connection) as card:
            card.ping()
            return "ok", f"The card at {self._connection.card} answers; FPGA {card.version()}."

    def serial_port(self) -> _Result:
        connection = self._connection
        if not connection.start_radar:
            return "skipped", "Another program, such as mmWave Studio, starts the radar."
        connection = replace(connection, serial_port=connection.serial_port or identity.find_port())
        firmware = self._radar.firmware if self._radar else None
        try:
            board = identity.open_board(connection, firmware)
        except DeviceError as error:
            if firmware or connection.baud:
                raise
            try:
                board = identity.open_board(connection, "studio-cli")
            except DeviceError:
                raise error from None
        with board:
            self._version = identity.read_version(board)
        return "ok", f"The board on {board.port} gives its prompt."

    def firmware(self) -> _Result:
        if not self._connection.start_radar:
            return "skipped", "It can only be asked over the serial port."
        if self._radar and (doubts := identity.check_version(self._version, self._radar)):
            return "warning", " ".join(doubts)
        if "Platform" not in self._version:
            return "warning", "The board does not answer `version` as TI's demos do. Flash one."
        labels = ("Platform", "mmWave SDK Version", "ProcChain")
        known = (f"{label} {self._version[label]}" for label in labels if label in self._version)
        return "ok", ", ".join(known) + "."

    def data(self) -> _Result:
        if self._radar is None:
            return "skipped", "Give --radar to start the radar and try a few frames."
        if not self._connection.start_radar:
            return "skipped", "Try `mmwave capture --no-radar`, and then start the radar."
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MmwaveWarning)
            with Capture(
                self._radar, self._connection, frames=TRIAL_FRAMES, experimental=self._experimental
            ) as capture:
                has_signal = [bool(frame.data.any()) for frame in capture]
        doubts = [str(each.message) for each in caught if each.category is MmwaveWarning]
        if not any(has_signal):
            doubts.append("Every sample is zero. Check the 60-pin cable and the lane count.")
        arrived = f"{capture.stats.frames} frames of {self._radar.frame_bytes:,} bytes arrived."
        return "warning" if doubts else "ok", " ".join([arrived, *doubts])
