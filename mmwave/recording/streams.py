"""The card's bytes as one stream with random access, whatever files hold them."""

import os
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mmwave.data.loss import Ranges, merged, runs_of
from mmwave.errors import RecordingError

Bytes = NDArray[np.uint8]

PAYLOAD_BYTES = 1456
"""The samples in one full packet of a DCA1000."""
SHORTEST_GAP_BYTES = 512
"""Fewer zeros in a row are not taken for a lost packet."""

_GAP_MARGIN_BYTES = 2**15
"""How far around a frame zeros are followed: past the longest chirp of one RX."""
_CHANCE_ZERO_BYTES = 16
_FEWEST_DEAD_RX_RUNS = 4


class Stream(ABC):
    """`size` bytes, of which those in `lost` never arrived and read as zeros."""

    size: int
    lost: Ranges
    has_unlisted_gaps = False
    """Whether lost packets may have been filled with zeros and left out of `lost`."""

    @abstractmethod
    def read(self, start: int, count: int) -> Bytes:
        """A new array of up to `count` bytes; fewer only at the end. Safe from several threads."""

    def unlisted_gaps(self, start: int, stop: int) -> Ranges:
        """The zero fill in and around a range, for a stream that `has_unlisted_gaps`."""
        return merged()

    def words(self, start: int, count: int) -> NDArray[np.int16]:
        """Up to `count` bytes from byte `start`, as the card's words."""
        data = self.read(start, count)
        return data[: len(data) // 2 * 2].view(np.int16)


class FileStream(Stream):
    """Files joined end to end.

    Each read opens its file and copies from the system's cache straight into the result. Unlike
    a memory map, that leaves no pages resident, and a drive that is pulled gives an error and not
    a crash. With no handle kept, threads share nothing and any number of parts can be joined.
    """

    def __init__(self, paths: Sequence[Path], sizes: Sequence[int] = ()) -> None:
        """`sizes` says how much of each file to use, where that is not all."""
        self._paths = [path.absolute() for path in paths]
        stats = [path.stat() for path in paths]
        self._inodes = [stat.st_ino for stat in stats]
        self._starts = [0, *accumulate(sizes or [stat.st_size for stat in stats])]
        self.size = self._starts[-1]
        self.lost = merged()

    def read(self, start: int, count: int) -> Bytes:
        data = np.empty(max(0, min(count, self.size - start)), np.uint8)
        done = 0
        while done < len(data):
            part = bisect_right(self._starts, start + done) - 1
            stop = min(len(data), self._starts[part + 1] - start)
            self._fill(part, start + done - self._starts[part], data[done:stop].data)
            done = stop
        return data

    def _fill(self, part: int, offset: int, view: memoryview) -> None:
        path = self._paths[part]
        try:
            with open(path, "rb", buffering=0) as file:
                same = os.fstat(file.fileno()).st_ino == self._inodes[part]
                file.seek(offset)
                while same and len(view) and (count := file.readinto(view)):
                    view = view[count:]
        except OSError as error:
            raise RecordingError(
                f"Cannot read {path}: {error.strerror}. Check the file and its drive."
            ) from None
        if len(view):
            raise RecordingError(f"{path} was replaced or cut while it was open. Open it again.")


class MemoryStream(Stream):
    """Words that are already in memory."""

    def __init__(self, words: NDArray[np.int16]) -> None:
        self._data = np.ascontiguousarray(words).view(np.uint8)
        self.size, self.lost = len(self._data), merged()

    def read(self, start: int, count: int) -> Bytes:
        return self._data[start : start + count].copy()


class ShiftedStream(Stream):
    """A stream without its first `skip` bytes. A negative `skip` puts lost bytes in front."""

    def __init__(self, inner: Stream, skip: int) -> None:
        self._inner, self._skip = inner, skip
        self.size = max(0, inner.size - skip)
        self.lost = merged(np.r_[[[0, -skip]], inner.lost - skip].clip(0))
        self.has_unlisted_gaps = inner.has_unlisted_gaps

    def unlisted_gaps(self, start: int, stop: int) -> Ranges:
        skip = self._skip
        return self._inner.unlisted_gaps(max(0, start + skip), max(0, stop + skip)) - skip

    def read(self, start: int, count: int) -> Bytes:
        start += self._skip
        if start >= 0:
            return self._inner.read(start, count)
        zeros = np.zeros(min(count, -start), np.uint8)
        return np.concatenate([zeros, self._inner.read(0, count - len(zeros))])


class ToggledStream(Stream):
    """A stream whose words have their top bit flipped back."""

    def __init__(self, inner: Stream) -> None:
        self._inner, self.size, self.lost = inner, inner.size, inner.lost

    def read(self, start: int, count: int) -> Bytes:
        data = self._inner.read(start, count)
        data[1 - start % 2 :: 2] ^= 0x80
        return data


class FilledStream(Stream):
    """Payloads end to end, with zeros for lost packets, as TI's tools write them.

    `lost` is what their log lists, and `is_all` says that it lists everything.
    """

    def __init__(self, inner: Stream, lost: Ranges, is_all: bool) -> None:
        self._inner, self.size, self.lost = inner, inner.size, lost
        self.has_unlisted_gaps = not is_all

    def read(self, start: int, count: int) -> Bytes:
        return self._inner.read(start, count)

    def unlisted_gaps(self, start: int, stop: int) -> Ranges:
        """Runs of zeros that are whole packets long, wherever they begin.

        A file that was cut from a longer one, or that lost a short packet, is off the packet grid.
        """
        first = max(0, start - _GAP_MARGIN_BYTES) // 2 * 2
        words = self.words(first, stop + _GAP_MARGIN_BYTES - first)
        runs = 2 * runs_of(words == 0)
        runs = runs[runs[:, 1] - runs[:, 0] >= PAYLOAD_BYTES]
        lengths = runs[:, 1] - runs[:, 0]
        is_whole = lengths % PAYLOAD_BYTES <= 2 * _CHANCE_ZERO_BYTES
        # Packets of another size leave other lengths. So does a dead RX, but in every chirp.
        is_cut = (runs[:, 0] == 0) | (runs[:, 1] == words.nbytes)
        is_rare = np.count_nonzero(~is_whole & ~is_cut) < _FEWEST_DEAD_RX_RUNS
        runs = first + runs[is_whole | is_rare]
        # Samples next to a gap may be zero by chance.
        on_grid = (
            np.c_[-(-runs[:, 0] // PAYLOAD_BYTES), runs[:, 1] // PAYLOAD_BYTES] * PAYLOAD_BYTES
        )
        return np.where(np.abs(on_grid - runs) <= _CHANCE_ZERO_BYTES, on_grid, runs)
