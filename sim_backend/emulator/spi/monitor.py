"""The debug monitor in the ROM of an xWR1843 or xWR6843, and stand-ins for TI's firmware files."""

import random
import struct
import zlib
from collections.abc import Callable
from pathlib import Path

_FUSES = {"awr1843": 0x01C0048D, "iwr6843": 0xE2 << 18}
_RADIO_BASE, _REGISTERS = 0x4000_0000, 0xFFFF_0000
_FAST_BAUD_KEY = 0x0D902C2B


class DebugMonitor:
    """Answers `rd` and `wr`, and calls `boot` when firmware that was properly loaded is released.

    A write to memory that has not been made ready is lost, as it would be on the chip.

    Attributes:
        memory: Each word that was written, by its address.
        baud: The rate at which it listens and answers.
    """

    def __init__(self, chip: str, boot: Callable[[], None]) -> None:
        self._chip, self._boot = chip, boot
        self.memory = {0xFFFFE214: _FUSES[chip], 0xFFFFE3CC: 0x0808_1234, 0xFFFFE10C: 0xAD}
        self.baud = 115200
        self._line = b""
        self._is_awake = False

    def take(self, data: bytes) -> bytes:
        """Take characters, and return the answers."""
        *lines, self._line = (self._line + data).split(b"\r")
        answers = b""
        for line in lines:
            name, *words = line.split() or [b""]
            self._is_awake |= name == b"x0"
            try:
                address, *values = (int(word, 16) for word in words)
            except ValueError:
                continue
            if self._is_awake and name == b"rd":
                answers += b"%08x\r\n" % self.memory.get(address, 0)
            elif self._is_awake and name == b"wr":
                for index, value in enumerate(values[:1024]):
                    self._write(address + 4 * index, value)
        return answers

    def _write(self, address: int, value: int) -> None:
        memory, get = self.memory, self.memory.get
        if address < _RADIO_BASE:
            is_ready = get(0xFFFFE26C) == 1 and get(0xFFFFFF6C) and get(0xFFFFFF20) == 0xAD00
        else:
            is_ready = address >= _REGISTERS or bool(get(0xFFFFE1DC) and get(0xFFFFE3AC))
        if not is_ready:
            return
        memory[address] = value
        if (address, value) == (0xFFFFE1D8, 0xAD000100) and get(0xFFFFE108) == 0xAD000000:
            memory[0xFFFFE1DC] = 0x00010100
        elif (address, value) == (0xFFFFE3A8, 0xC0) and get(0xFFFFE1D8) == 0xAD000000:
            memory[0xFFFFE3AC] = 0xC0
        elif (address, value) == (0xFFFFFF5C, 0xAD000003):
            memory[0xFFFFFF6C] = 3
        elif (address, value) == (0xFFFFE264, _FAST_BAUD_KEY) and get(0xFFFFE144, 0) & 0x7800:
            self.baud = 921600
        elif (address, value) == (0xFFFFE26C, 0) and self._is_loaded():
            self._boot()

    def _is_loaded(self) -> bool:
        is_patch = self._chip == "awr1843"
        wanted = {
            0xFFFFE140: 0xAD00 if is_patch else 0xAD,
            0xFFFFE10C: 0xAD if is_patch else 0,
            0xFFFFE3B8: 0x67,
            0xFFFFE3CC: 0x1010_1234,
        }
        has_radio = _RADIO_BASE + 0x80000 * is_patch in self.memory
        has_master = any(address < _RADIO_BASE for address in self.memory)
        return has_radio and has_master and wanted.items() <= self.memory.items()


def write_firmware(chip: str, folder: Path) -> None:
    """Write small files with the names and the layout of TI's, and noise for their code."""
    noise = random.Random(0).randbytes
    if chip == "awr2243":
        image = struct.pack("<4s16xI", b"MSTR", 1024) + noise(1000)
        (folder / "xwr22xx_metaImage.bin").write_bytes(image + struct.pack("<I", zlib.crc32(image)))
        return
    family, start = ("xwr18xx", 0x80000) if chip == "awr1843" else ("xwr68xx", 0)
    parts = {
        "radarss": {start: 36, start + 0x30: 5000, 0x0800BC00: 60},
        "masterss": {0: 64, 0x100: 4200},
    }
    for part, sizes in parts.items():
        image = struct.pack("<4sQIII", b"RPRC", 0, len(sizes), 1, 0)
        for address, size in sizes.items():
            image += struct.pack("<QI12x", address, size) + noise(size) + bytes(-size % 8)
        (folder / f"{family}_{part}.bin").write_bytes(image)
