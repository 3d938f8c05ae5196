"""Arrays of numbers in files, read a slice at a time; and NumPy's own .npy and .npz.

Nothing is unpickled, and no array is read before its shape has been held against the radar.
"""

import io
import math
import struct
import threading
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.loss import merged
from mmwave.errors import RecordingError
from mmwave.recording.streams import Bytes, FileStream, ShiftedStream, Stream

NPY_MAGIC = b"\x93NUMPY"
MOST_ENTRIES = 4096
"""A file with more variables or groups than this is not searched to its end."""
DEEPEST_NESTING = 8
"""Structures and groups that lie deeper are passed over."""
LONGEST_TEXT = 2**22

_HIGHEST_COMPRESSION = 100
"""Receiver noise packs about ten times at best, as small whole numbers in complex128."""
_HARMLESS_BYTES = 2**28
_HEADER_BYTES = 2**14
_CHUNK_BYTES = 2**22
_CHECKPOINT_BYTES = 2**24


@dataclass(frozen=True)
class StoredArray:
    """An array that stays in its file.

    Attributes:
        shape: As the program that saved it shows it.
        dtype: The type of the values that `take` returns.
        take: Called with (axis, start, stop), it reads that slice of one axis.
        slowest_axis: The axis whose slices each lie in one piece, if there is one.
        is_column_major: Whether the first axis runs fastest in the file, as in MATLAB.
        stream: The values end to end, where the file holds them so.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    take: Callable[[int, int, int], NDArray[Any]]
    slowest_axis: int | None = None
    is_column_major: bool = False
    stream: Stream | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def describe(self) -> str:
        return f"shape {self.shape} of {self.dtype.name}"


@dataclass
class ArrayFile:
    """The arrays of numbers in a file and its short texts, by name."""

    arrays: dict[str, StoredArray] = field(default_factory=dict)
    texts: dict[str, str] = field(default_factory=dict)


def joined(real: StoredArray, imaginary: Callable[[], StoredArray]) -> StoredArray:
    """A complex array from its two parts. The second is looked for when it is first needed."""

    def take(axis: int, start: int, stop: int) -> NDArray[Any]:
        with np.errstate(over="ignore", invalid="ignore"):
            values = real.take(axis, start, stop).astype(np.complex64)
            values.imag = imaginary().take(axis, start, stop)
        return values

    return StoredArray(real.shape, np.dtype("c8"), take, real.slowest_axis, real.is_column_major)


def array_in(
    stream: Stream, shape: tuple[int, ...], dtype: np.dtype[Any], is_column_major: bool = False
) -> StoredArray:
    """The array whose values lie end to end from the start of a stream."""
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > stream.size:
        raise ValueError(f"it ends within an array of shape {shape}")
    stored = shape[::-1] if is_column_major else shape

    def take(axis: int, start: int, stop: int) -> NDArray[Any]:
        axis = len(shape) - 1 - axis if is_column_major else axis
        step = math.prod(stored[axis + 1 :]) * dtype.itemsize
        rows, row_bytes = math.prod(stored[:axis]), stored[axis] * step
        at_once = max(1, _CHUNK_BYTES // row_bytes)
        pieces = []
        for row in range(0, rows, at_once):
            count, width = min(at_once, rows - row), (stop - start) * step
            data = stream.read(row * row_bytes + start * step, (count - 1) * row_bytes + width)
            piece = np.ndarray((count, width), np.uint8, data, strides=(row_bytes, 1))
            pieces.append(np.ascontiguousarray(piece))
        values = (np.concatenate(pieces) if len(pieces) > 1 else pieces[0]).ravel().view(dtype)
        values = values.reshape(*stored[:axis], stop - start, *stored[axis + 1 :])
        return values.T if is_column_major else values

    slowest = len(shape) - 1 if is_column_major else 0
    return StoredArray(shape, dtype, take, slowest, is_column_major, stream)


def part_of(stream: Stream, start: int, size: int) -> Stream:
    """At most `size` bytes of a stream, from byte `start`."""
    part = ShiftedStream(stream, start)
    part.size = min(part.size, size)
    return part


def check_compression(size: int, packed_size: int, label: str) -> None:
    """Refuse an array that is huge, yet packs far too well to hold samples."""
    if size > max(_HARMLESS_BYTES, _HIGHEST_COMPRESSION * packed_size):
        raise RecordingError(
            f"{label} unpacks from {packed_size:,} bytes to {size:,}, which samples with any noise "
            "in them cannot do. If it is sound, save it again without compression."
        )


class _Checkpoint(NamedTuple):
    position: int
    packed_position: int
    inflater: Any


class InflatedStream(Stream):
    """Deflated data, unpacked only as far as they are read. Checkpoints give random access."""

    def __init__(self, packed: Stream, size: int, window_bits: int, label: str) -> None:
        self._packed, self.size, self.lost, self._label = packed, size, merged(), label
        self._checkpoints = [_Checkpoint(0, 0, zlib.decompressobj(window_bits))]
        # The real and the imaginary parts of a MATLAB array are read in turn, each in order.
        self._latest: list[_Checkpoint] = []
        self._lock = threading.Lock()

    def read(self, start: int, count: int) -> Bytes:
        # Headers are read from any array, so that a huge one does not bar its neighbours.
        if start + count > _HEADER_BYTES:
            check_compression(self.size, self._packed.size, self._label)
        data = np.empty(max(0, min(count, self.size - start)), np.uint8)
        with self._lock:
            points = [each for each in self._checkpoints + self._latest if each.position <= start]
            position, offset, inflater = max(points, key=lambda each: each.position)
            inflater, stop = inflater.copy(), start + len(data)
            while position < stop:
                if position >= self._checkpoints[-1].position + _CHECKPOINT_BYTES:
                    self._checkpoints.append(_Checkpoint(position, offset, inflater.copy()))
                wanted = min(_CHUNK_BYTES, (start if position < start else stop) - position)
                packed = self._packed.read(offset, min(wanted + 512, 2**18))
                try:
                    piece = inflater.decompress(packed.data, wanted)
                except zlib.error:
                    piece, packed = b"", packed[:0]
                if not piece and (inflater.eof or not len(packed)):
                    raise RecordingError(f"{self._label} is damaged or cut short. Copy it again.")
                if position >= start:
                    data[position - start :][: len(piece)] = np.frombuffer(piece, np.uint8)
                position += len(piece)
                offset += len(packed) - len(inflater.unconsumed_tail)
            self._latest = [*self._latest[-1:], _Checkpoint(position, offset, inflater)]
        return data


def _npy_array(stream: Stream) -> StoredArray:
    head = io.BytesIO(stream.read(0, _HEADER_BYTES).tobytes())
    is_first_version = np.lib.format.read_magic(head) == (1, 0)
    formats = np.lib.format
    read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    try:
        shape, is_column_major, dtype = read(head)
    except (TypeError, OverflowError, SyntaxError, MemoryError, tokenize.TokenError) as error:
        raise ValueError(error) from None
    if dtype.hasobject:
        return StoredArray(shape, dtype, lambda *_: np.empty(0))
    return as_complex(array_in(ShiftedStream(stream, head.tell()), shape, dtype, is_column_major))


def pair_names(names: tuple[str, ...]) -> tuple[str, str] | None:
    """Of two names, that of the real part and that of the imaginary one, if they read so."""
    for first, second in (names, names[::-1]) if len(names) == 2 else ():
        for real, imaginary in (("i", "q"), ("r", "i"), ("re", "im"), ("real", "imag")):
            stem = first.lower().removesuffix(real)
            if stem != first.lower() and second.lower() == stem + imaginary:
                return first, second
    return None


def as_complex(array: StoredArray) -> StoredArray:
    """An array of records with the fields `real` and `imag`, or the like, as complex numbers."""
    names = pair_names(array.dtype.names or ())
    if not names or any(array.dtype[name].kind not in "iuf" for name in names):
        return array

    def take(axis: int, start: int, stop: int) -> NDArray[Any]:
        records = array.take(axis, start, stop)
        values = np.empty_like(records, np.complex64)
        with np.errstate(over="ignore", invalid="ignore"):
            values.real, values.imag = (records[name] for name in names)
        return values

    return StoredArray(array.shape, np.dtype("c8"), take, array.slowest_axis, array.is_column_major)


def read_npy(path: Path) -> ArrayFile:
    """The one array of a .npy file, under an empty name."""
    try:
        array = _npy_array(FileStream([path]))
        if array.dtype.kind not in "iufc":
            raise ValueError(f"it holds {array.dtype}")
    except (ValueError, RecursionError) as error:
        raise RecordingError(
            f"{path} is not a whole .npy array of numbers ({error}). Save it again with numpy.save."
        ) from None
    return ArrayFile({"": array})


def read_npz(path: Path) -> ArrayFile:
    """The arrays of numbers in a .npz file. Pickled ones are passed over unread."""
    file, found = FileStream([path]), ArrayFile()
    try:
        _check_directory(file)
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        if not members:
            raise RecordingError(f"{path} is a zip file, which is not read. Unpack it first.")
        for member in members:
            array = _npy_array(_member_stream(file, member, path))
            if array.dtype.kind in "iufc":
                found.arrays[member.filename.removesuffix(".npy")] = array
    except (zipfile.BadZipFile, ValueError, struct.error, RuntimeError, OSError) as error:
        raise RecordingError(
            f"{path} is a zip file, but not a sound .npz ({error}). Save it again with numpy.savez."
        ) from None
    return found


def _check_directory(file: Stream) -> None:
    """Python reads a zip file's whole directory into memory, so its length is checked first."""
    tail = file.read(max(0, file.size - 2**17), 2**17).tobytes()
    if (end := tail.rfind(b"PK\x05\x06")) >= 0:
        entries, size = struct.unpack_from("<HI", tail, end + 10)
        if entries > MOST_ENTRIES or size > 1024 * MOST_ENTRIES:
            raise ValueError(f"it has over {MOST_ENTRIES} members")


def _member_stream(file: Stream, member: zipfile.ZipInfo, path: Path) -> Stream:
    if member.flag_bits & 1 or member.compress_type not in (0, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{member.filename} is encrypted, or packed otherwise than NumPy does")
    if member.header_offset < 0:
        raise ValueError("its directory is damaged")
    name_bytes, extra_bytes = struct.unpack("<2H", file.read(member.header_offset + 26, 4).data)
    start = member.header_offset + 30 + name_bytes + extra_bytes
    packed = part_of(file, start, member.compress_size)
    if not member.compress_type:
        return packed
    return InflatedStream(packed, member.file_size, -zlib.MAX_WBITS, str(path))
