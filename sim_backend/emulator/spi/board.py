"""The emulated SPI board on its wires: a TCP socket for USB, and a terminal for the monitor."""

import os
import select
import socket
import struct
import sys
import threading
from contextlib import suppress
from typing import Self

from mmwave.waveform.radar import Radar
from sim_backend.emulator.faults import Faults, Quirks
from sim_backend.emulator.player import Player
from sim_backend.emulator.spi.chip import Chip
from sim_backend.emulator.spi.ftdi import Ftdi
from sim_backend.emulator.spi.monitor import DebugMonitor
from sim_backend.emulator.terminal import open_terminal

_SOP_FUNCTIONAL, _SOP_DEVELOPMENT = 0b001, 0b011
_CALL_HEAD = struct.Struct("<cBH")
_TICK_S = 0.01


class EmulatedSpiBoard:
    """Serves the FTDI chip at `url`, and the debug monitor on the serial port `port`.

    Args:
        unit: The hardware. Only its board, antennas and phase sign are looked at.
        player: Plays the radar that the messages describe.

    Attributes:
        chip: The radar chip, with what it was sent.
        monitor: Its debug monitor, if it was last reset into that.
        lock: To be held by whoever calls `chip` or `ftdi` from outside.
    """

    def __init__(
        self,
        unit: Radar,
        player: Player,
        *,
        faults: Faults | None = None,
        quirks: Quirks | None = None,
        use_socket: bool = False,
    ) -> None:
        self.chip = Chip(unit, player, faults or Faults(), quirks or Quirks())
        self.ftdi = Ftdi(self.chip, self._restart)
        self.monitor: DebugMonitor | None = None
        self.lock, self._unplugged = threading.Lock(), threading.Event()
        self._server = socket.create_server(("127.0.0.1", 0))
        self._terminal = open_terminal(use_socket)
        self.url, self.port = (
            f"socket://127.0.0.1:{self._server.getsockname()[1]}",
            self._terminal.port,
        )
        serving = self._serve_usb, self._serve_monitor
        self._threads = [threading.Thread(target=serve, daemon=True) for serve in serving]
        for thread in self._threads:
            thread.start()

    def reset(self) -> None:
        """Press the reset button. Nothing runs until firmware is loaded again."""
        with self.lock:
            self._restart(None)

    def close(self) -> None:
        """Pull the USB cables. The radar goes on as it was."""
        self._unplugged.set()
        for thread in self._threads:
            thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _restart(self, sop: int | None) -> None:
        self.chip.halt()
        self.monitor = None
        if self.chip.name == "awr2243":
            if sop == _SOP_FUNCTIONAL:
                self.chip.boot()
        elif sop == _SOP_DEVELOPMENT:
            self.monitor = DebugMonitor(self.chip.name, self.chip.boot)

    def _serve_monitor(self) -> None:
        while not self._unplugged.is_set():
            data = self._terminal.read(_TICK_S)
            with self.lock:
                if self.monitor and (answer := self.monitor.take(data)):
                    is_understood = _is_set_to(self.port, self.monitor.baud)
                    self._terminal.write(answer if is_understood else b"\x80\xf8")
        self._terminal.close()

    def _serve_usb(self) -> None:
        with self._server:
            while not self._unplugged.is_set():
                if select.select([self._server], [], [], _TICK_S)[0]:
                    with (
                        suppress(OSError, KeyError, ValueError),
                        self._server.accept()[0] as client,
                    ):
                        self._serve_client(client)

    def _serve_client(self, client: socket.socket) -> None:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        stream = b""
        while not self._unplugged.is_set():
            if select.select([client], [], [], _TICK_S)[0]:
                if not (more := client.recv(65536)):
                    return
                stream += more
            while len(stream) >= _CALL_HEAD.size:
                letter, port, size = _CALL_HEAD.unpack_from(stream)
                if len(stream) < (end := _CALL_HEAD.size + size):
                    break
                data, stream = stream[_CALL_HEAD.size : end], stream[end:]
                with self.lock:
                    answer = self._call(letter, port, data)
                if letter != b"w":
                    client.sendall(len(answer).to_bytes(2, "little") + answer)

    def _call(self, letter: bytes, port: int, data: bytes) -> bytes:
        if letter == b"w":
            self.ftdi.write(port, data)
        elif letter == b"m":
            mode, outputs = data
            self.ftdi.set_mode(port, mode, outputs)
        elif letter == b"r":
            return self.ftdi.read(port, int.from_bytes(data))
        elif letter == b"p":
            return bytes([self.ftdi.pins(port)])
        return b""


def _is_set_to(port: str, baud: int) -> bool:
    """Whether the host has set a pseudo-terminal to this rate. A socket has none."""
    if sys.platform != "linux" or port.startswith("socket:"):
        return True
    import termios

    terminal = os.open(port, os.O_RDONLY | os.O_NOCTTY)
    try:
        return bool(termios.tcgetattr(terminal)[5] == getattr(termios, f"B{baud}"))
    finally:
        os.close(terminal)
