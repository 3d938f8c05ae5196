"""Finding whole packets in a point stream, however its bytes are cut into reads.

A packet is a magic word, a header, its TLVs and up to 31 bytes of padding, which is uninitialised
memory. Only one kind of header has a checksum, and no payload has, so damage shows as lengths that
do not add up, or as a magic word that comes too early.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.recording.formats.point_stream import tlvs

MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])
MAX_PACKET_BYTES = 2**22
"""More than any of the chips has memory for."""

_SHORTEST, _ALIGNMENT = 36, 32
XWR14XX = 0xA1443
_MOST_SUBFRAMES = 4
_OLD_TRACKING_TYPES = {6: tlvs.COMPRESSED_POINTS, 7: tlvs.TRACKS}


@dataclass
class StreamStats:
    """What became of a point stream's bytes.

    Attributes:
        frames: The frames that were read.
        damaged_packets: Packets that were skipped because their bytes do not add up.
        missing_frames: Gaps in the firmware's frame counter, those of damaged packets included.
        restarts: How often that counter began anew. The frames are numbered on without a gap.
        bad_points: Points that were dropped for a place or velocity that no radar could measure.
        stray_bytes: Bytes outside any packet, such as the end of one that began before the file.
        lab_packets: Packets of TI's area scanner or door demo, whose points are not read.
        dropped_live_frames: Live frames that the reader was too slow to take.
    """

    frames: int = 0
    damaged_packets: int = 0
    missing_frames: int = 0
    restarts: int = 0
    bad_points: int = 0
    stray_bytes: int = 0
    lab_packets: int = 0
    dropped_live_frames: int = 0

    def doubts(self) -> list[str]:
        """A sentence for each kind of trouble that was met."""
        texts = {
            "Damaged packets were skipped: {}. If there are many, check the baud rate and the "
            "cable, and send fewer maps (guiMonitor).": self.damaged_packets,
            "Frames are missing by the firmware's counter: {}. The others keep their numbers and "
            "times.": self.missing_frames,
            "The firmware's frame counter began anew or leapt, {} in all. The time that passed "
            "there is unknown, and taken as one frame period.": self.restarts,
            "Points with impossible values were dropped: {}.": self.bad_points,
        }
        return [text.format(f"{count:,}") for text, count in texts.items() if count]


class Packet(NamedTuple):
    """One whole packet.

    Attributes:
        start, stop: Where its magic word begins and its padding ends, in the stream.
        version: The SDK's major, minor, fix and build numbers, a byte each from the highest.
        platform: The chip, as in 0xA1843. Some of TI's labs give another chip's.
        counter: The firmware's frame number.
        cycles: The firmware's 32-bit clock, or 0 where it sends none.
        types: Its TLVs' types, in order.
    """

    start: int
    stop: int
    version: int
    platform: int
    counter: int
    cycles: int
    subframe: int
    types: tuple[int, ...]
    cloud: tlvs.Cloud
    tracks: NDArray[np.void] | None


class PacketSplitter:
    """Takes a stream's bytes in pieces of any size, and gives its whole packets.

    Args:
        stats: Where to count what is skipped.
    """

    def __init__(self, stats: StreamStats) -> None:
        self._stats = stats
        self._buffer = bytearray()
        self._offset = 0  # Of the buffer in the stream.
        self._padding_end = 0
        self._searched = 0  # How much of the buffer is known to hold no second magic word.

    def feed(self, data: bytes, is_last: bool = False) -> Iterator[Packet]:
        """The packets that `data` completes. `is_last` says that no more bytes will come."""
        buffer = self._buffer
        buffer += data
        while (start := buffer.find(MAGIC)) >= 0:
            self._drop(start, is_stray=True)
            used, packet = self._take(is_last)
            if not used:
                return
            self._drop(used)
            if packet:
                yield packet
        self._drop(len(buffer) if is_last else len(buffer) - len(MAGIC) + 1, is_stray=True)

    def _drop(self, count: int, is_stray: bool = False) -> None:
        if count > 0:
            if is_stray:
                beyond_padding = self._offset + count - max(self._offset, self._padding_end)
                self._stats.stray_bytes += max(beyond_padding, 0)
            del self._buffer[:count]
            self._offset, self._searched = self._offset + count, 0

    def _take(self, is_last: bool) -> tuple[int, Packet | None]:
        """How many bytes to move on, or 0 to wait for more, and the packet if it is whole."""
        buffer = self._buffer
        if len(buffer) < _SHORTEST:
            return len(buffer) if is_last else 0, None
        total = int.from_bytes(buffer[12:16], "little")
        if not _SHORTEST <= total <= MAX_PACKET_BYTES:
            return self._damaged(), None
        early = buffer.find(MAGIC, max(self._searched, len(MAGIC)), total + len(MAGIC) - 1)
        if early < 0 and not is_last and self._may_still_be_cut(total):
            self._searched = min(len(buffer), total) - len(MAGIC)
            return 0, None
        present = min(total, len(buffer)) if early < 0 else early
        try:
            end, packet = _parse(bytes(buffer[:present]), self._offset, total)
        except (ValueError, struct.error):
            # A file that ends inside a packet is not damaged.
            return present if early < 0 and present < total else self._damaged(), None
        if early > end and packet and packet.types and tlvs.is_read(packet.types[-1]):
            # Bytes were lost, perhaps from the points; or the padding holds an old magic word.
            if len(buffer) < total + len(MAGIC) and not is_last:
                return 0, None
            if len(buffer) > total and not buffer.startswith(MAGIC, total):
                return self._damaged(), None
        self._stats.lab_packets += packet is None
        self._padding_end = self._offset + total
        return end, packet

    def _may_still_be_cut(self, total: int) -> bool:
        """Whether the packet lacks bytes, or ends in what may become a magic word."""
        buffer = self._buffer
        starts = range(max(total, len(buffer)) - len(MAGIC) + 1, total)
        return len(buffer) < total or any(MAGIC.startswith(buffer[start:]) for start in starts)

    def _damaged(self) -> int:
        self._stats.damaged_packets += self._offset >= self._padding_end
        return len(MAGIC)


def _parse(data: bytes, start: int, total: int) -> tuple[int, Packet | None]:
    """Where the TLVs end, and the packet, or None for one with a lab's 44-byte header.

    Nothing in a header says which kind it is, so each is tried until its TLVs fill the packet.
    """
    version, _, platform, counter, cycles, points, count = struct.unpack_from("<7I", data, 8)
    sdk = version >> 24

    def packet(found: dict[int, bytes], cycles: int, subframe: int) -> Packet:
        cloud, tracks = tlvs.read_cloud(found, sdk, points), tlvs.read_tracks(found)
        # The L-SDK has no sub-frames, and sends all ones.
        header = version, platform, counter, cycles, subframe * (subframe < _MOST_SUBFRAMES)
        return Packet(start, start + total, *header, tuple(found), cloud, tracks)

    if platform == XWR14XX and sdk < 3:
        end, found = _walk(data, 36, count, total)
        return end, packet(found, cycles, 0)
    # The Industrial Toolbox's people counting has other type numbers, and counts each TLV's head.
    if _has_checksum(data):
        with suppress(ValueError, struct.error):
            end, found = _walk(data, 48, int.from_bytes(data[44:46], "little"), total, head_bytes=8)
            found = {_OLD_TRACKING_TYPES.get(kind, -kind): value for kind, value in found.items()}
            return end, packet(found, 0, subframe=cycles)
    try:
        end, found = _walk(data, 40, count, total)
    except (ValueError, struct.error):
        return _walk(data, 44, count, total)[0], None
    return end, packet(found, cycles, int.from_bytes(data[36:40], "little"))


def _walk(
    data: bytes, at: int, count: int, total: int, head_bytes: int = 0
) -> tuple[int, dict[int, bytes]]:
    """Where `count` TLVs that begin at `at` end, and their payloads by type."""
    found = {}
    for _ in range(count):
        kind, length = struct.unpack_from("<II", data, at)
        if length < head_bytes:
            raise ValueError
        at, first = at + 8 + length - head_bytes, at + 8
        found[kind] = data[first:at]
    if not total - _ALIGNMENT < at <= len(data):
        raise ValueError
    return at, found


def _has_checksum(data: bytes) -> bool:
    """Whether the last word of a 48-byte header is the inverted sum of the others."""
    if len(data) < 48:
        return False
    *words, checksum = struct.unpack_from("<24H", data)
    added = sum(words)
    return bool(~(added + (added >> 16)) & 0xFFFF == checksum)
