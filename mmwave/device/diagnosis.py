"""Finding what is wrong with a set-up, one link after another."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import Literal, NamedTuple

from mmwave.device.capture import Capture
from mmwave.device.connection import Connection, bind_udp
from mmwave.device.dca1000 import protocol
from mmwave.device.dca1000.card import Card
from mmwave.device.dca1000.datagrams import buffer_advice, enlarge_buffer
from mmwave.device.planning import require_recordable
from mmwave.device.radio.choice import link_of, open_radio
from mmwave.device.radio.interface import Radio
from mmwave.device.wire_log import WireLog
from mmwave.errors import MmwaveError, MmwaveWarning
from mmwave.waveform.radar import Radar

TRIAL_FRAMES = 3

Level = Literal["ok", "warning", "error", "skipped"]
_Result = tuple[Level, str]


class Check(NamedTuple):
    """One step's result.

    Attributes:
        name: The step, such as "card" or "firmware".
        level: "ok", "warning", "error" or "skipped".
        message: What was found. That of a warning or an error includes the cure.
    """

    name: str
    level: Level
    message: str


def diagnose(
    connection: Connection | None = None, radar: Radar | None = None, *, experimental: bool = False
) -> Iterator[Check]:
    """Check the host, the card and the board in turn.

    Args:
        connection: How to reach the card and the board. The default is the factory's addresses.
        radar: With it, the firmware is checked against it, and a few frames are captured.
        experimental: Allow a route that no board is known to have run.

    Yields:
        A `Check` for each step, as it ends. A step that needs one that failed is skipped.
    """
    connection = connection or Connection()
    WireLog(connection.log).close()
    doctor = _Doctor(connection, radar, experimental)
    link = "SPI link" if doctor.is_spi else "serial port"
    steps: tuple[tuple[str, Callable[[], _Result], tuple[str, ...]], ...] = (
        ("host address", doctor.host_address, ()),
        ("ports", doctor.ports, ("host address",)),
        ("socket buffer", doctor.socket_buffer, ("host address",)),
        ("card", doctor.card, ("ports",)),
        (link, doctor.link, ()),
        ("firmware", doctor.firmware, (link,)),
        ("data", doctor.data, ("card", "firmware")),
    )
    causes: dict[str, str] = {}
    with closing(doctor):
        for name, step, needs in steps:
            if cause := next((causes[need] for need in needs if need in causes), None):
                causes[name] = cause
                yield Check(name, "skipped", f"Put the {cause} right first.")
                continue
            try:
                # A capture keeps its own log.
                with nullcontext() if name == "data" else WireLog(connection.log):
                    check = Check(name, *step())
            except MmwaveError as error:
                causes[name], check = name, Check(name, "error", str(error))
            yield check


class _Doctor:
    def __init__(self, connection: Connection, radar: Radar | None, experimental: bool) -> None:
        if radar and not link_of(radar):
            connection = replace(connection, start_radar=False)
        self._connection, self._radar, self._experimental = connection, radar, experimental
        self._radio: Radio | None = None
        self.is_spi = radar is not None and link_of(radar) == "spi"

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

    def link(self) -> _Result:
        if not self._connection.start_radar:
            return "skipped", "Another program, such as mmWave Studio, starts the radar."
        self._radio = open_radio(self._connection, self._radar)
        if self.is_spi:
            return "ok", f"The firmware files are sound, and {self._radio.port} is open."
        return "ok", f"The board on {self._radio.port} gives its prompt."

    def firmware(self) -> _Result:
        if self._radio is None:
            return "skipped", "It is asked only where the capture starts the radar."
        with closing(self._radio):
            summary, doubts = self._radio.identify(self._radar)
        return "warning" if doubts else "ok", " ".join([summary, *doubts])

    def close(self) -> None:
        if self._radio:
            self._radio.close()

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
