"""Loading an xWR1843 or xWR6843 through the debug monitor that its ROM runs in SOP mode 011.

The register values are those of mmWave Studio 2.1.1. For the xWR6843, AIoT-Laboratory/mmwcli
publishes the same ones. All goes to RAM, so a reset undoes it.
"""

import re
import struct
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from mmwave.device.radio.serial_cli import open_serial
from mmwave.device.radio.spi.images import MonitorImages, Section
from mmwave.device.radio.spi.ports import link_errors
from mmwave.device.wire_log import log_event, log_received, log_sent
from mmwave.errors import ConfigError, DeviceError

BOOT_BAUD, FAST_BAUD = 115200, 921600
REPLY_TIMEOUT_S = 3.0
"""Writes are not acknowledged, so a read may wait behind a second's worth of them."""
STEP_S = 0.1
"""mmWave Studio's pauses are multiples of this."""

_READS_PER_WAIT = 11
_WRITE_BYTES = 4096
_PROBE, _FUSE_ROW = 0xFFFFE2FC, 0xFFFFE214
_PARTS = {"awr1843": (0x70, 0x71, 0xD0, 0x05), "iwr6843": (*range(0xE0, 0xE5), 0x51)}


class Monitor:
    """The monitor on the board's command port. The chip must just have been reset."""

    def __init__(self, port: str) -> None:
        self._port, self._baud = port, BOOT_BAUD
        self._serial = open_serial(port, BOOT_BAUD)

    def wake(self) -> None:
        for pause in (4, 1):
            self._send("x0 \r\n")
            time.sleep(pause * STEP_S)
        self.read(_PROBE)

    def check_part(self, chip: str) -> None:
        """Raise unless the fuses name this chip."""
        part = self.read(_FUSE_ROW) >> 18 & 0xFF
        if part in _PARTS[chip]:
            return
        other = next((name.upper() for name, parts in _PARTS.items() if part in parts), None)
        raise DeviceError(
            f"The chip on {self._port} has the part number {part:#04x}, which is "
            f"{f'an {other}' if other else 'not known'}, but the radar needs an {chip.upper()}. "
            "Correct the board in radar.toml, or the --port."
        )

    def speed_up(self) -> None:
        """Go on at `FAST_BAUD`, at which an xWR6843 loads in about 8 s and not 65."""
        self.write(0xFFFFE144, self.read(0xFFFFE144) | 0x7800)
        time.sleep(3 * STEP_S)
        self.write(0xFFFFE264, 0x0D902C2B)
        time.sleep(3 * STEP_S)
        with self._errors():
            self._serial.baudrate = self._baud = FAST_BAUD
        log_event("monitor", f"{FAST_BAUD} baud")
        self.wake()

    def load(self, images: MonitorImages) -> list[str]:
        """Load and start the firmware. Returns a doubt if any of it did not read back."""
        self._power_radio_memory(images.is_patch)
        wrong = self._write_sections(images.radio)
        self.write(0xFFFFE26C, 1)
        self.write(0xFFFFFF5C, 0xAD000003)
        self._wait(0xFFFFFF6C, lambda value: value & 3 == 3, "the master's memory")
        self.write(0xFFFFFF5C, 0)
        self.write(0xFFFFFF20, 0xAD00)
        wrong += self._write_sections(images.master)
        self.write(0xFFFFE26C, 0)
        if not wrong:
            return []
        return [
            f"The firmware did not read back as it was written, first at {wrong[0]:#010x}. "
            f"Try --baud {BOOT_BAUD}, and another USB cable."
        ]

    def read(self, address: int) -> int:
        self._receive(0)
        self._send(f"rd {address:08x}\r")
        reply = self._receive(REPLY_TIMEOUT_S)
        if re.fullmatch(rb"[0-9a-fA-F]{1,8}", reply):
            return int(reply, 16)
        cure = (
            f"Try --baud {BOOT_BAUD}."
            if self._baud != BOOT_BAUD
            else "Check that this is the board's command port, and that its SOP switches are at "
            "011, as for mmWave Studio. Then power it off and on."
        )
        heard = f"answers {repr(reply[:40])[1:]}" if reply else "does not answer"
        raise DeviceError(
            f"The chip's debug monitor on {self._port} {heard} at {self._baud} baud. {cure}"
        )

    def write(self, address: int, value: int) -> None:
        self._send(f"wr {address:08x} {value:08x}\r")

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def _power_radio_memory(self, is_patch: bool) -> None:
        for key in (0xADAD00AD, 0xAD0000AD, 0xAD000000):
            self.write(0xFFFFE108, key)
        self.write(0xFFFFE1D8, 0xAD000100)
        self._wait(0xFFFFE1DC, lambda value: value & 0xAD010100 != 0, "the radio's memory")
        self.write(0xFFFFE1D8, 0)
        if not is_patch:
            self.write(0xFFFFE10C, 0)
        self.write(0xFFFFE3B8, 0x67)
        self.write(0xFFFFE3CC, self.read(0xFFFFE3CC) & 0xFFFF | 0x10100000)
        self.write(0xFFFFE140, 0xAD00 if is_patch else 0xAD)
        self.write(0xFFFFE1D8, 0xAD000000)
        self.write(0xFFFFE3A8, 0xC0)
        self._wait(0xFFFFE3AC, lambda value: value & 0xC0 == 0xC0, "the radio's shared memory")
        self.write(0xFFFFE1D8, 0)

    def _wait(self, address: int, is_ready: Callable[[int], bool], what: str) -> None:
        for _ in range(_READS_PER_WAIT):
            if is_ready(value := self.read(address)):
                return
            time.sleep(STEP_S)
        raise DeviceError(
            f"The chip did not get {what} ready: register {address:#010x} stays {value:#010x}. "
            "Power the board off and on, and try again."
        )

    def _write_sections(self, sections: list[Section]) -> list[int]:
        """Write, and return the addresses that then read differently.

        The last word of each line is read, as a lost character would have moved or changed it.
        """
        wrong = []
        for address, data in sections:
            for start in range(0, len(data), _WRITE_BYTES):
                words = [word for (word,) in struct.iter_unpack("<I", data[start:][:_WRITE_BYTES])]
                values = "".join(f"{word:08x} " for word in words)
                self._send(f"wr {address + start:08x} {values}\r")
                last = address + start + 4 * (len(words) - 1)
                if self.read(last) != words[-1]:
                    wrong.append(last)
        return wrong

    def _send(self, line: str) -> None:
        log_sent("monitor", line.encode(), text=True)
        with self._errors():
            self._serial.write(line.encode())

    def _receive(self, timeout_s: float) -> bytes:
        """What comes, without white space around it. No end of a reply is documented."""
        data, deadline = b"", time.monotonic() + timeout_s
        with self._errors():
            data += self._serial.read(self._serial.in_waiting)
            while len(data.strip()) < 8 and time.monotonic() < deadline:
                more = self._serial.read(self._serial.in_waiting or 1)
                data += more
                if more.strip():
                    deadline = time.monotonic() + STEP_S
            data += self._serial.read(self._serial.in_waiting)
        log_received("monitor", data, text=True)
        return data.strip()

    def _errors(self) -> AbstractContextManager[None]:
        return link_errors(
            f"The serial port {self._port}", "Check the board's USB cable and power."
        )


def wants_fast_baud(baud: int | None) -> bool:
    if baud not in (None, BOOT_BAUD, FAST_BAUD):
        raise ConfigError(
            f"--baud is {baud}, but the debug monitor runs at {BOOT_BAUD} or {FAST_BAUD}. "
            "Give one of these."
        )
    return baud != BOOT_BAUD
