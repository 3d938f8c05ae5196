"""Files that keep the card's packets, put back in order by the byte count in each header."""

import struct
import warnings
from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mmwave.data.loss import merged
from mmwave.errors import MmwaveWarning, RecordingError
from mmwave.recording.streams import PAYLOAD_BYTES, Bytes, Stream

_FREE_SPAN_BYTES, _MOST_SPAN_PER_BYTE = 2**26, 100
"""Packets that span more than this have a damaged header, or hardly any arrived."""
DATA_PORT = 4098
MAX_PAYLOAD_BYTES = 1472
MAX_RECORD_BYTES = 2**20

_CHUNK_BYTES = 2**22
_LOOK_AHEAD = 512


class Record(NamedTuple):
    """A record of `size` bytes. If it holds a packet, that has `payload` bytes of samples.

    They start at `payload_at`, straight after the packet's 48-bit byte count. A later record that
    has the same bytes at the offsets `marks` is of the same form.
    """

    size: int
    payload: int = 0
    payload_at: int = 0
    marks: tuple[int, ...] = ()
    port: int = DATA_PORT


class Container(Protocol):
    """A kind of file that is a row of records, from byte `start`."""

    name: str
    start: int

    def record(self, data: memoryview) -> Record | None:
        """The record at the start of `data`, or None for damage. It may reach past the end."""


def is_header(sequence: int, count: int) -> bool:
    """Whether this many bytes can have been sent before the packet of this number."""
    return sequence >= 1 and 2 * (sequence - 1) <= count <= (sequence - 1) * MAX_PAYLOAD_BYTES


def byte_count(data: memoryview, at: int) -> int:
    return int.from_bytes(data[at : at + 6], "little")


class TiPackets:
    """TI's `_Raw_n.bin` with headers: u32 sequence, u32 length, u48 byte count, samples."""

    name = "packets with TI's 14-byte headers"
    start = 0

    def record(self, data: memoryview) -> Record | None:
        if len(data) < 14:
            return Record(14)
        sequence, length = struct.unpack_from("<II", data)
        if not (0 < length <= MAX_PAYLOAD_BYTES and is_header(sequence, byte_count(data, 8))):
            return None
        return Record(14 + length, length, 14, (4, 5, 6, 7))


@dataclass
class Datagrams:
    """Datagrams end to end: u32 sequence, u48 byte count, samples. Only the last may be short."""

    payload: int
    name: str = "packets with the card's 10-byte headers"
    start: int = 0

    def record(self, data: memoryview) -> Record | None:
        if len(data) <= 10:
            return Record(11)
        if byte_count(data, 4) != (struct.unpack_from("<I", data)[0] - 1) * self.payload:
            return None
        length = min(self.payload, len(data) - 10)
        return Record(10 + length, length, 10)


def sniff_packets(head: bytes) -> Container | None:
    """The kind of headers with which a file begins, if two in a row make sense."""
    data = memoryview(head)
    first = TiPackets().record(data)
    if first and first.payload and TiPackets().record(data[first.size :]):
        return TiPackets()
    if len(data) > 10 and is_header(struct.unpack_from("<I", data)[0], byte_count(data, 4)):
        for payload in (PAYLOAD_BYTES, *range(32, MAX_PAYLOAD_BYTES + 1, 2)):
            kind = Datagrams(payload)
            second = kind.record(data[10 + payload :])
            if kind.record(data) and second and second.payload:
                return kind
    return None


@dataclass(slots=True)
class _Run:
    """Packets of one size that follow each other both in the file and in the stream."""

    start: int
    offset: int
    stride: int
    payload: int
    count: int

    @property
    def stop(self) -> int:
        return self.start + self.payload * self.count


class PacketStream(Stream):
    """The samples of a file of packets. Its index grows with the gaps, not with the length."""

    def __init__(self, file: Stream, container: Container, label: str) -> None:
        self._file = file
        by_port = _scan(file, container, label)
        if not by_port:
            raise RecordingError(
                f"{label} holds no data packets of a DCA1000. Check that the capture covered "
                f"UDP port {DATA_PORT} while the radar ran."
            )
        sizes = {port: sum(r.stop - r.start for r in runs) for port, runs in by_port.items()}
        self.port = DATA_PORT if DATA_PORT in sizes else max(sizes, key=sizes.__getitem__)
        self._runs: list[_Run] = []
        self._stops: list[int] = []
        for run in sorted(by_port[self.port], key=lambda run: run.start):
            self._add(run, label)
        self.size = self._stops[-1]
        pairs = list(zip([0, *self._stops], (run.start for run in self._runs), strict=False))
        self.lost = merged(pairs)
        if self.size - self._runs[0].start > _FREE_SPAN_BYTES + _MOST_SPAN_PER_BYTE * file.size:
            raise RecordingError(
                f"The packets of {label} count up to byte {self.size:,}, but the file has only "
                f"{file.size:,}. A header is damaged, or nearly all was lost. Record it again."
            )

    def _add(self, run: _Run, label: str) -> None:
        if self._stops and run.start < self._stops[-1]:
            count = min(run.payload, self._stops[-1] - run.start)
            self.size = self._stops[-1]
            if not np.array_equal(self.read(run.start, count), self._file.read(run.offset, count)):
                raise RecordingError(
                    f"{label} has two different packets for byte {run.start:,}, so it holds more "
                    f"than one recording. Split the file near byte {run.offset:,}."
                )
        if not self._stops or run.stop > self._stops[-1]:
            self._runs.append(run)
            self._stops.append(run.stop)

    def read(self, start: int, count: int) -> Bytes:
        stop = min(start + count, self.size)
        data = np.zeros(max(0, stop - start), np.uint8)
        for number in range(bisect_right(self._stops, start), len(self._runs)):
            run = self._runs[number]
            if run.start >= stop:
                break
            low, high = max(start, run.start), min(stop, run.stop)
            first, skip = divmod(low - run.start, run.payload)
            packets = -(-(skip + high - low) // run.payload)
            size = (packets - 1) * run.stride + run.payload
            raw = self._file.read(run.offset + first * run.stride, size)
            rows = np.ndarray((packets, run.payload), np.uint8, raw, strides=(run.stride, 1))
            data[low - start : high - start] = rows.ravel()[skip : skip + high - low]
        return data


def _scan(file: Stream, container: Container, label: str) -> dict[int, list[_Run]]:
    by_port: dict[int, list[_Run]] = defaultdict(list)
    position, base, chunk = container.start, 0, np.empty(0, np.uint8)
    while position < file.size:
        if min(position + MAX_RECORD_BYTES, file.size) > base + len(chunk):
            base, chunk = position, file.read(position, _CHUNK_BYTES)
        data = chunk[position - base :]
        record = container.record(data.data)
        if record is None or record.size > len(data):
            fault = "is damaged" if record is None else "ends within the packet"
            warnings.warn(
                f"{label} {fault} at byte {position:,} of {file.size:,}. What came before is kept.",
                MmwaveWarning,
                stacklevel=2,
            )
            break
        count = 1
        if record.payload:
            start = byte_count(data.data, record.payload_at - 6)
            count = _run_length(data, record, start)
            run = _Run(start, position + record.payload_at, record.size, record.payload, count)
            _extend(by_port[record.port], run)
        position += count * record.size
    return by_port


def _run_length(data: Bytes, record: Record, start: int) -> int:
    """How many records like the first follow on from it, checked all at once."""
    count = min(_LOOK_AHEAD, len(data) // record.size)
    rows = data[: count * record.size].reshape(count, record.size)
    counts = np.zeros((count, 8), np.uint8)
    counts[:, :6] = rows[:, record.payload_at - 6 : record.payload_at]
    marks = rows[:, list(record.marks)]
    follows = counts.view("<i8")[:, 0] == start + record.payload * np.arange(count)
    return int(np.argmin(np.r_[follows & (marks == marks[0]).all(axis=1), False]))


def _extend(runs: list[_Run], run: _Run) -> None:
    if runs:
        last = runs[-1]
        expected = last.stop, last.offset + last.count * last.stride, last.stride, last.payload
        if (run.start, run.offset, run.stride, run.payload) == expected:
            last.count += run.count
            return
    runs.append(run)
