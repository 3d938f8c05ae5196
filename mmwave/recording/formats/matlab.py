"""MATLAB's .mat files up to version 7 (MathWorks, "MAT-File Format"). Version 7.3 is HDF5.

SciPy reads a variable whole, and follows nested cells until the stack overflows. This reader
walks the headers only, to a bounded depth, and leaves the numbers in the file.
"""

import struct
import zlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mmwave.errors import RecordingError
from mmwave.recording.formats.arrays import (
    DEEPEST_NESTING,
    LONGEST_TEXT,
    MOST_ENTRIES,
    ArrayFile,
    InflatedStream,
    StoredArray,
    array_in,
    joined,
    part_of,
)
from mmwave.recording.streams import FileStream, Stream

_HEADER_BYTES = 128
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_LONGEST_FIELD = 2**16
_FARTHEST_SEARCH_BYTES = 2**30
"""How far a compressed structure is unpacked to find its later fields."""


class _Element(NamedTuple):
    """Data of type `kind`, `size` bytes from byte `start`. The next element begins at `after`."""

    kind: int
    start: int
    size: int
    after: int


def read_mat(path: Path) -> ArrayFile:
    """The numeric arrays and texts of a file, also within structures ("run.adc") and cells."""
    file = FileStream([path])
    try:
        order = {b"IM": "<", b"MI": ">"}[file.read(_HEADER_BYTES - 2, 2).tobytes()]
        return _Reader(order, str(path)).read(file)
    except (KeyError, ValueError, IndexError, struct.error):
        raise RecordingError(
            f"{path} is not a whole .mat file of version 5 to 7.3. Copy it again, or save it "
            "again from MATLAB with -v7 or -v7.3."
        ) from None


class _Reader:
    def __init__(self, order: str, label: str) -> None:
        self._order, self._label = order, label
        self._found, self._visits = ArrayFile(), 0

    def read(self, file: Stream) -> ArrayFile:
        position = _HEADER_BYTES
        while position + 8 <= file.size and self._visits < MOST_ENTRIES:
            element, stream = self._element(file, position), file
            position = element.after
            if element.kind == _COMPRESSED:
                position = element.start + element.size
                packed = part_of(file, element.start, element.size)
                stream = InflatedStream(packed, 2**32 + 8, zlib.MAX_WBITS, self._label)
                element = self._element(stream, 0)
                stream.size = element.start + element.size
            self._visit(stream, element, None, 0)
        return self._found

    def _element(self, stream: Stream, start: int) -> _Element:
        kind, size = struct.unpack(f"{self._order}2I", stream.read(start, 8).data)
        if kind >> 16:
            return _Element(kind & 0xFFFF, start + 4, min(kind >> 16, 4), start + 8)
        if start + 8 + size > stream.size:
            raise ValueError
        return _Element(kind, start + 8, size, start + 8 + size + -size % 8)

    def _field(self, stream: Stream, start: int, most: int = _LONGEST_FIELD) -> tuple[bytes, int]:
        """The bytes of a short element, and where the next one begins."""
        element = self._element(stream, start)
        if element.size > most:
            raise ValueError
        return stream.read(element.start, element.size).tobytes(), element.after

    def _visit(self, stream: Stream, matrix: _Element, name: str | None, depth: int) -> None:
        self._visits += 1
        if matrix.kind != _MATRIX or not matrix.size:
            return
        data, position = self._field(stream, matrix.start)
        (flags,) = struct.unpack_from(f"{self._order}I", data)
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _LOGICAL_FLAG:
            return
        data, position = self._field(stream, position, 4 * 32)
        shape = tuple(np.frombuffer(data, f"{self._order}i4").tolist())
        data, position = self._field(stream, position)
        name = name or data.decode(errors="replace")
        if not name or min(shape) <= 0:
            return
        if kind in _NUMERIC:
            self._found.arrays[name] = self._numbers(stream, position, shape, flags)
        elif kind == _CHAR:
            self._text(stream, position, name)
        elif depth < DEEPEST_NESTING:
            count = min(MOST_ENTRIES, int(np.prod(shape, dtype=float).clip(max=2**31)))
            names, position = self._members(stream, position, name, kind, count)
            for member in names:
                is_far = isinstance(stream, InflatedStream) and position > _FARTHEST_SEARCH_BYTES
                if is_far or self._visits >= MOST_ENTRIES:
                    return
                element = self._element(stream, position)
                self._visit(stream, element, member, depth + 1)
                position = element.after

    def _members(
        self, stream: Stream, position: int, name: str, kind: int, count: int
    ) -> tuple[list[str], int]:
        """The names of what a cell or a structure holds, as MATLAB writes them."""
        if kind == _CELL:
            return [f"{name}{{{n + 1}}}" for n in range(count)], position
        data, position = self._field(stream, position)
        (width,) = struct.unpack(f"{self._order}i", data)
        data, position = self._field(stream, position)
        starts = range(0, len(data), max(1, width))[:MOST_ENTRIES]
        fields = [data[n : n + width].partition(b"\0")[0].decode(errors="replace") for n in starts]
        shown = min(count, 1 + MOST_ENTRIES // max(1, len(fields)))
        owners = [f"{name}({n + 1})" for n in range(shown)] if count > 1 else [name]
        return [f"{owner}.{field}" for owner in owners for field in fields], position

    def _numbers(
        self, stream: Stream, position: int, shape: tuple[int, ...], flags: int
    ) -> StoredArray:
        def part(element: _Element) -> StoredArray:
            dtype = np.dtype(self._order + _NUMBERS[element.kind])
            return array_in(part_of(stream, element.start, element.size), shape, dtype, True)

        @cache
        def imaginary() -> StoredArray:
            try:
                return part(self._element(stream, real.after))
            except (KeyError, ValueError, struct.error):
                raise RecordingError(f"{self._label} is damaged. Copy it again.") from None

        real = self._element(stream, position)
        return joined(part(real), imaginary) if flags & _COMPLEX_FLAG else part(real)

    def _text(self, stream: Stream, position: int, name: str) -> None:
        element = self._element(stream, position)
        if element.size + sum(map(len, self._found.texts.values())) <= LONGEST_TEXT:
            wide = "utf-16-le" if self._order == "<" else "utf-16-be"
            data = stream.read(element.start, element.size).tobytes()
            encoding = wide if element.kind in (4, 17) else "utf-8"
            self._found.texts[name] = data.decode(encoding, "replace")
