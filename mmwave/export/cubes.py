"""Cubes with their axes as .npy, .mat or HDF5. Frames are written one by one, as they are read."""

import json
import math
import shutil
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mmwave.data.cube_stage import AdcCube, CubeStage, Numbers, radar_numbers
from mmwave.data.frames import Frame, StoredFrames
from mmwave.errors import MmwaveError
from mmwave.export.output import atomic_output, format_of, import_extra
from mmwave.recording.formats.cubes import AXES_VERSION, axes_path

MAX_MAT_BYTES = 2**31 - 2**10
"""MATLAB loads no larger variable from a file of this version."""


class _Cubes:
    """`count` cubes. The times and losses of their frames are gathered as they pass."""

    def __init__(self, stage: CubeStage, frames: Iterable[Frame], count: int) -> None:
        self.stage, self._frames = stage, frames
        self.dimensions = ("frame", *stage.dimensions)
        self.shape, self.dtype = (count, *stage.shape), stage.dtype
        self.nbytes = math.prod(self.shape) * self.dtype.itemsize
        self.lost_chirps: list[tuple[int, ...]] = []
        self._time_s: list[float] = []
        self._wall_time_s: list[float | None] = []

    def __iter__(self) -> Iterator[NDArray[Any]]:
        for frame in self._frames:
            cube = self.stage.borrow(frame)
            part = frame.subframes[self.stage.subframe]
            self._time_s.append(part.time_s)
            self._wall_time_s.append(part.wall_time_s)
            self.lost_chirps.append(part.lost_chirps)
            yield np.ascontiguousarray(cube, self.dtype)

    def numbers(self) -> dict[str, Numbers]:
        """The axes, then all else that processing the cube elsewhere needs."""
        numbers = {"time_s": Numbers(("time_s",), np.array(self._time_s))}
        if None not in self._wall_time_s:
            numbers["wall_time_s"] = Numbers(("time_s",), np.array(self._wall_time_s))
        numbers |= {name: Numbers((name,), axis) for name, axis in self.stage.axes.items()}
        return numbers | radar_numbers(self.stage.radar) | self.stage.numbers

    def lost_pairs(self) -> NDArray[np.int64]:
        """[n, (frame, chirp)] for each chirp that misses any byte."""
        pairs = [(frame, chirp) for frame, lost in enumerate(self.lost_chirps) for chirp in lost]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def labels(self, order: int = 1) -> dict[str, Any]:
        return {
            "format_version": AXES_VERSION,
            "stage": self.stage.name,
            "dimensions": ", ".join(self.dimensions[::order]),
            "radar_toml": self.stage.radar.to_toml(),
        }


def _write_npy(cubes: _Cubes, path: Path, axes: Path) -> None:
    with path.open("wb") as file:
        header = {"descr": cubes.dtype.str, "fortran_order": False, "shape": cubes.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for cube in cubes:
            file.write(cube.data)
    keys = cubes.labels() | {name: each.values.tolist() for name, each in cubes.numbers().items()}
    keys["lost_chirps"] = cubes.lost_chirps
    lines = (f'  "{key}": {json.dumps(value)}' for key, value in keys.items())
    axes.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _write_hdf5(cubes: _Cubes, path: Path) -> None:
    """Every axis of every array is a dimension scale, which is how xarray finds its name."""
    h5py = import_extra("h5py", "HDF5 output")
    with h5py.File(path, "w") as file:
        data = file.create_dataset("cube", cubes.shape, cubes.dtype)
        for number, cube in enumerate(cubes):
            data[number] = cube
        file.attrs.update(cubes.labels())
        numbers = cubes.numbers()
        numbers["lost_chirps"] = Numbers(("loss", "frame_and_chirp"), cubes.lost_pairs())
        file.update({name: each.values for name, each in numbers.items()})
        axes_of = {name: each.axes for name, each in numbers.items()}
        axes_of["cube"] = ("time_s", *cubes.stage.axes)
        for name, axes in axes_of.items():
            for size, dimension, axis in zip(file[name].shape, file[name].dims, axes, strict=True):
                if axis not in file:
                    file[axis] = np.arange(size)
                file[axis].make_scale(axis)
                if axis != name:
                    dimension.attach_scale(file[axis])
        for dimension, label in zip(data.dims, cubes.dimensions, strict=True):
            dimension.label = label


def _write_mat(cubes: _Cubes, path: Path) -> None:
    from scipy.io import savemat

    if cubes.nbytes > MAX_MAT_BYTES:
        raise MmwaveError(
            f"The cube would take {cubes.nbytes:,} bytes, but a .mat file holds {MAX_MAT_BYTES:,} "
            f"in one variable. Write .h5, which MATLAB's h5read opens, or choose up to "
            f"{MAX_MAT_BYTES // (cubes.nbytes // cubes.shape[0])} frames with --frames."
        )
    with path.open("wb") as file:
        savemat(file, {})
        _append_mat_cube(file, cubes)
        # MATLAB counts from 1. SciPy appends to a file that is not at its start.
        others = {"lost_chirps": cubes.lost_pairs() + 1} | cubes.labels(order=-1)
        numbers = {name: each.values for name, each in cubes.numbers().items()}
        savemat(file, numbers | others, oned_as="column")


def _append_mat_cube(file: BinaryIO, cubes: _Cubes) -> None:
    """A level-5 matrix of singles (MathWorks, "MAT-File Format"). SciPy would need it all at once.

    All real parts come before all imaginary ones, and the first index runs fastest.
    """
    int8, int32, uint32, single, matrix, single_class, complex_flag = 1, 5, 6, 7, 14, 7, 0x800
    parts = 2 if cubes.dtype.kind == "c" else 1
    part_bytes = 4 * int(np.prod(cubes.shape))
    stride = 8 + part_bytes + -part_bytes % 8
    head = struct.pack("<4I", uint32, 8, single_class | complex_flag * (parts - 1), 0)
    rank = len(cubes.shape)
    head += struct.pack(f"<2I{rank}i{rank % 2 * 4}x", int32, 4 * rank, *cubes.shape[::-1])
    head += struct.pack("<2H4s", int8, 4, b"cube")
    file.write(struct.pack("<2I", matrix, len(head) + parts * stride) + head)
    start = file.tell()
    for part in range(parts):
        file.seek(start + part * stride)
        file.write(struct.pack("<2I", single, part_bytes))
    for number, cube in enumerate(cubes):
        for part, values in enumerate((cube.real, cube.imag)[:parts]):
            file.seek(start + part * stride + 8 + number * 4 * cube.size)
            file.write(values.tobytes())
    file.seek(start + parts * stride)


_FORMATS: dict[str, Callable[..., None]] = {
    ".npy": _write_npy,
    ".mat": _write_mat,
    ".h5": _write_hdf5,
    ".hdf5": _write_hdf5,
}


def write_cubes(
    path: str | PathLike[str],
    frames: StoredFrames,
    stage: CubeStage | None = None,
    *,
    overwrite: bool = False,
) -> list[Path]:
    """Write a cube for each frame, with its axes and the radar's numbers. Memory does not grow.

    Args:
        path: A .npy, .mat or .h5 file. A .npy gets its numbers in a .axes.json beside it.
        frames: The frames, such as `open_frames(...)` or a slice of it.
        stage: What to make of each: a `VirtualArray` or a `DenseImage` of `processing.cubes`. By
            default it is the samples themselves, as [frame, chirp, rx, sample].
        overwrite: Whether to replace files that exist.

    Returns:
        The files that were written.
    """
    path = Path(path)
    write = format_of(path, _FORMATS, "cubes (a recording's folder has no extension)")
    cubes = _Cubes(stage or AdcCube(frames.radar), frames, len(frames))
    paths = [path, axes_path(path)] if write is _write_npy else [path]
    with ExitStack() as stack:
        drafts = [stack.enter_context(atomic_output(each, overwrite=overwrite)) for each in paths]
        if cubes.nbytes > (free := shutil.disk_usage(drafts[0].parent).free):
            raise MmwaveError(
                f"The cube would take {cubes.nbytes:,} bytes, but the drive has {free:,} free. "
                "Choose fewer frames with --frames, crop it, or write to another drive."
            )
        write(cubes, *drafts)
    return paths
