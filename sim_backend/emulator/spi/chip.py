"""The emulated chip's SPI end: its boot, its messages, and what can be made to go wrong."""

import struct
import zlib
from collections import deque

from mmwave.errors import MmwaveError
from mmwave.waveform.radar import Radar
from sim_backend.emulator.faults import Faults, Quirks
from sim_backend.emulator.player import Player
from sim_backend.emulator.spi.radio import Radio, Rejected

_HOST_SYNC, _READ_SYNC, _CHIP_SYNC = [0x1234, 0x4321], [0x5678, 0x8765], b"\xba\xdc\xcd\xab"
_HEAD_WORDS = 8
_REPLY, _NACK, _EVENT = 1, 2, 3
_ALL_CALIBRATED = 0x80003FFE


class Chip:
    """Takes SPI words, and has `player` play the radar that they describe.

    Attributes:
        messages: Each whole message that the host has sent, in memory order.
        running: Whether frames have been started and not stopped.
        radar: What it played last.
        flash_written: Whether a file was sent to the flash, which no driver of ours may do.
    """

    def __init__(self, unit: Radar, player: Player, faults: Faults, quirks: Quirks) -> None:
        assert unit.board
        self.name = unit.board.chip.name
        self.messages: list[bytes] = []
        self.radar: Radar | None = None
        self.flash_written = False
        self._unit, self._player = unit, player
        self._faults, self._quirks, self._faults_left = faults, quirks, faults.spi_times
        self.halt()

    def halt(self) -> None:
        """Forget everything, as a reset does. It is deaf until `boot`."""
        self._player.stop()
        self.radio = Radio(self._unit)
        self.running = self._is_booted = self._is_powered = self._awaits_restart = False
        self._is_patched = self.name != "awr2243" or self._quirks.patch_in_flash
        self._words: list[int] = []
        self._queue: deque[bytes] = deque()
        self._outgoing = self._file = b""
        self._last: tuple[int, bytes] | None = None
        self._event_crc = {False: 2, True: 2}
        """By whether the event is the master's."""

    def boot(self) -> None:
        self._is_booted = True
        self.send_event(0x5000, bytes(16))

    def send_event(self, number: int, data: bytes = b"") -> None:
        self._queue.append(self._event(number, data))

    @property
    def interrupt(self) -> bool:
        """Whether a message waits. The end of a counted run is one, and is noticed here."""
        if self.running and self.radar and self._player.has_ended:
            self.running = False
            self.send_event(0x100F)
        return bool(self._queue) and not self._outgoing

    def transfer(self, word: int) -> int:
        """Shift one 16-bit word in, and one out."""
        if self._outgoing:
            out, self._outgoing = self._outgoing[:2], self._outgoing[2:]
            return int.from_bytes(out, "little")
        words = self._words
        words.append(word)
        if not self._is_booted or words[:2] not in (
            _HOST_SYNC[: len(words)],
            _READ_SYNC[: len(words)],
        ):
            words.clear()
        elif len(words) < _HEAD_WORDS:
            pass
        elif words[:2] == _READ_SYNC:
            words.clear()
            self._outgoing = self._queue.popleft() if self._queue else b""
        elif _ones_complement(sum(words[2:_HEAD_WORDS])) != 0xFFFF:
            words.clear()
        elif 2 * len(words) >= 4 + words[3]:
            message = struct.pack(f"<{len(words)}H", *words)
            words.clear()
            self._take(message)
        return 0xFFFF

    def _take(self, message: bytes) -> None:
        self.messages.append(message)
        opcode, _, flags, chunks_left, count = struct.unpack_from("<5H", message, 4)
        number, sequence, size = opcode >> 6, flags >> 12, 2 << (flags >> 10 & 3)
        blocks = _split(message[16:-size], count)
        fault = self._fault_for(blocks[0][0]) if blocks else None
        is_heard = opcode & 0x3F == (5 if number >= 0x200 else 1)
        if fault == "silence" or not is_heard:
            return
        if fault == "nack" or message[-size:] != _crc(message[4:-size], size):
            self._queue.append(_frame(number, _NACK, sequence, size, []))
            return
        events: list[tuple[int, bytes]] = []
        if flags & 3 and self._last and self._last[0] == sequence:
            reply = self._last[1]
        else:
            answers, block = [], 0
            try:
                for block, data in blocks:
                    if fault == "error":
                        raise Rejected(self._faults.spi_error)
                    answers += self._execute(block, data, chunks_left, events)
                reply = _frame(number, _REPLY, sequence, size, answers)
            except Rejected as error:
                reply = _frame(
                    0, _REPLY, sequence, size, [(0, struct.pack("<2H", error.code, block))]
                )
        self._last = sequence, reply
        if not flags & 0xC:
            self._queue.append(reply[:-1] + bytes([reply[-1] ^ 1]) if fault == "noise" else reply)
        for event in [(0x1002, bytes(32))] if fault == "event" else events:
            self.send_event(*event)

    def _fault_for(self, block: int) -> str | None:
        if not self._faults.spi or block != self._faults.spi_at or self._faults_left == 0:
            return None
        if self._faults_left:
            self._faults_left -= 1
        return self._faults.spi

    def _execute(
        self, block: int, data: bytes, chunks_left: int, events: list[tuple[int, bytes]]
    ) -> list[tuple[int, bytes]]:
        """Act on a sub-block, add the events that follow to `events`, and return the answer."""
        if block == 0x40E0:
            build = (0, 3) if self._quirks.early_silicon else (1, 7)
            return [
                (block, bytes([1, 0, 0, 2, 2, *build, 20, 1, 1, 2 * self._is_patched]) + bytes(5))
            ]
        if block == 0x41A0:
            return [(block, data + bytes(4))]
        if block == 0x4180:
            if data[:4] == b"\x04\xff\xff\xff" and self._awaits_restart:
                self._is_patched, self._awaits_restart = True, False
                events.append((0x5000, bytes(16)))
        elif block == 0x4080:
            self._take_file(data, chunks_left, events)
        elif block == 0x404C:
            self._event_crc[True] = 2 << data[0]
        elif block == 0x4000:
            self._is_powered = True
            events.append((0x5001, bytes(16)))
        elif not self._is_powered:
            raise Rejected(6)
        elif block == 0x0140:
            events.append((self._trigger(data[0]), b""))
        elif self.running:
            raise Rejected(83)
        else:
            self.radio.take(block, data)
            if block == 0x0086:
                self._event_crc[False] = 2 << data[8]
            elif block == 0x00C0:
                passed = _ALL_CALIBRATED & ~self._faults.failed_calibrations
                events.append((0x1004, struct.pack("<I16x", passed)))
        return []

    def _take_file(self, data: bytes, chunks_left: int, events: list[tuple[int, bytes]]) -> None:
        self._file += data
        if self._file[0]:
            self.flash_written = True
        if chunks_left:
            return
        file, self._file = self._file, b""
        image, size = file[8:], int.from_bytes(file[4:8], "little")
        if self.name != "awr2243" or not image.startswith(b"MSTR"):
            raise Rejected(8)
        stated = int.from_bytes(image[20:24], "little")
        if not len(image) == size == stated + 4 or image[-4:] != _crc(image[:-4], 4):
            raise Rejected(7)
        self._awaits_restart = self._quirks.early_silicon
        self._is_patched = not self._awaits_restart
        events += [(0x5003, bytes(16))] * self._awaits_restart + [(0x5005, bytes(20))]

    def _trigger(self, starts: int) -> int:
        if self.running == bool(starts):
            raise Rejected(20 if starts else 21)
        if not starts:
            self._player.stop()
        elif not (self._is_patched and (radar := self.radio.waveform())):
            self.radar = None
        else:
            try:
                self._player.start(radar, self.radio.frames)
            except MmwaveError:
                raise Rejected(6) from None
            self.radar = radar
        self.running = bool(starts)
        return 0x100B if starts else 0x100F

    def _event(self, number: int, data: bytes) -> bytes:
        return _frame(number >> 5, _EVENT, 0, self._event_crc[number >= 0x4000], [(number, data)])


def _split(payload: bytes, count: int) -> list[tuple[int, bytes]]:
    blocks: list[tuple[int, bytes]] = []
    while len(blocks) < count and len(payload) >= 4:
        number, length = struct.unpack_from("<2H", payload)
        blocks.append((number, payload[4:length]))
        payload = payload[max(length, 4) :]
    return blocks


def _frame(
    number: int, kind: int, sequence: int, crc_size: int, blocks: list[tuple[int, bytes]]
) -> bytes:
    payload = b"".join(struct.pack("<2H", each, 4 + len(data)) + data for each, data in blocks)
    is_master = number >= 0x200
    # As on a real xWR1843, all but the radio's replies say that they want no acknowledgement.
    flags = sequence << 12 | crc_size // 4 << 10 | 0xC * (is_master or kind == _EVENT)
    opcode = number << 6 | kind << 4 | (6 if is_master else 2)
    header = [opcode, 12 + len(payload) + crc_size, flags, 0, len(blocks)]
    body = struct.pack("<6H", *header, 0xFFFF - _ones_complement(sum(header))) + payload
    return _CHIP_SYNC + body + _crc(body, crc_size)


def _ones_complement(total: int) -> int:
    """A sum in ones'-complement arithmetic."""
    return (total - 1) % 0xFFFF + 1 if total else 0


def _crc(data: bytes, size: int) -> bytes:
    if size == 4:
        return zlib.crc32(data).to_bytes(4, "little")
    value = 0xFFFF
    for byte in data:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ 0x1021 * (value >> 15)) & 0xFFFF
    return value.to_bytes(2, "little")
