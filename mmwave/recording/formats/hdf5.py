"""HDF5 files, and MATLAB's .mat of version 7.3, which is HDF5 with the axes in reverse.

Only what lies in the file itself is read: no link to another file or to another name is followed.
"""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import RecordingError
from mmwave.recording.formats.arrays import (
    DEEPEST_NESTING,
    LONGEST_TEXT,
    MOST_ENTRIES,
    ArrayFile,
    StoredArray,
    as_complex,
    check_compression,
)
from mmwave.waveform.radar import MAX_FRAME_BYTES

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"

_LABELS = ("format_version", "stage", "dimensions", "radar_toml")
"""The attributes by which an export of `mmwave convert` is known."""


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise RecordingError(
            f"Reading {path} needs a library that cannot be imported, h5py. "
            "Install it: pip install h5py"
        ) from None
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise RecordingError(f"Cannot read {path} as HDF5 ({error}). Copy it again.") from None


def read_hdf5(path: Path, is_matlab: bool) -> ArrayFile:
    """The datasets of numbers in a file, by their paths, and the labels of our own exports."""
    found = ArrayFile()
    with _opened(path) as file:
        for name, dataset in _datasets(file):
            kind = _text(dataset.attrs.get("MATLAB_class", "")) if is_matlab else ""
            if kind == "char" and name in _LABELS and dataset.nbytes <= LONGEST_TEXT:
                found.texts[name] = dataset[()].astype("<u2").tobytes().decode("utf-16-le")
            elif kind not in ("char", "logical"):
                array = as_complex(_array(path.absolute(), dataset, is_matlab))
                if array.dtype.kind in "iufc":
                    found.arrays[name.replace("/", ".") if is_matlab else name] = array
        found.texts |= {name: _text(file.attrs[name]) for name in _LABELS if name in file.attrs}
    return found


def _text(value: Any) -> str:
    value = value.item() if isinstance(value, np.ndarray | np.generic) else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _datasets(file: Any) -> Iterator[tuple[str, Any]]:
    """Each dataset with its path, the shallowest first, as far as the limits allow."""
    import h5py

    groups, seen, visits = deque([("", file)]), {file.id}, 0
    while groups:
        prefix, group = groups.popleft()
        for name in group:
            if (visits := visits + 1) > MOST_ENTRIES:
                return
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            if (entry := group[name]).id in seen:
                continue
            seen.add(entry.id)
            if isinstance(entry, h5py.Group) and prefix.count("/") < DEEPEST_NESTING:
                groups.append((f"{prefix}{name}/", entry))
            elif isinstance(entry, h5py.Dataset) and entry.shape is not None:
                if entry.is_virtual or entry.external:
                    continue
                yield f"{prefix}{name}", entry


def _array(path: Path, dataset: Any, is_matlab: bool) -> StoredArray:
    name, stored, chunks, dtype = dataset.name, dataset.shape, dataset.chunks, dataset.dtype
    size = math.prod(stored) * dtype.itemsize
    packed_size = path.stat().st_size

    def take(axis: int, start: int, stop: int) -> NDArray[Any]:
        check_compression(size, packed_size, f"{name} in {path}")
        if chunks and math.prod(chunks) * dtype.itemsize > MAX_FRAME_BYTES:
            raise RecordingError(
                f"{name} in {path} is stored in chunks of shape {chunks}, each too large to "
                "unpack. Save it again with a chunk for each frame."
            )
        axis = len(stored) - 1 - axis if is_matlab else axis
        # With no handle kept, threads share nothing and the file can be replaced.
        with _opened(path) as file:
            values = file[name][(*[slice(None)] * axis, slice(start, stop))]
        return np.asarray(values.T if is_matlab else values)

    slowest = len(stored) - 1 if is_matlab else 0
    in_one_piece = not chunks or chunks[0] == 1
    shape = stored[::-1] if is_matlab else stored
    return StoredArray(shape, dtype, take, slowest if in_one_piece else None, is_matlab)
