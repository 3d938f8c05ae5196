"""The card's bytes as one stream with random access, whatever files hold them."""

import os
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import RecordingError
from mmwave.recording.loss import Ranges, merged

Bytes = NDArray[np.uint8]


class Stream(ABC):
    """`size` bytes, of which those in `lost` never arrived and read as zeros."""

    size: int
    lost: Ranges

    @abstractmethod
    def read(self, start: int, count: int) -> Bytes:
        """A new array of up to `count` bytes; fewer only at the end. Safe from several threads."""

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

    def __init__(self, paths: Sequence[Path], lost: Ranges | None = None) -> None:
        self._paths = [path.absolute() for path in paths]
        stats = [path.stat() for path in paths]
        self._inodes = [stat.st_ino for stat in stats]
        self._starts = [0, *accumulate(stat.st_size for stat in stats)]
        self.size = self._starts[-1]
        self.lost = merged() if lost is None else lost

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
