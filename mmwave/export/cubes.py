"""Cubes with their axes as .npy, .mat or HDF5. Frames are written one by one, as they are read."""

import json
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame
from mmwave.errors import MmwaveError
from mmwave.export.output import atomic_output, format_of, import_extra
from mmwave.recording.formats.cubes import AXES_VERSION, axes_path
from mmwave.waveform.radar import Radar

MAX_MAT_BYTES = 2**31 - 2**10
"""MATLAB loads no larger variable from a file of this version."""

_DIMENSIONS = ("frame", "chirp", "rx", "sample")


class _Cubes:
    """`count` cubes. The times and losses of their frames are gathered as they pass."""

    def __init__(self, radar: Radar, frames: Iterable[Frame], count: int) -> None:
        self.radar, self._frames = radar, frames
        self.shape = (count, *radar.cube_shape)
        self.dtype = np.dtype("<c8" if radar.adc.is_complex else "<f4")
        self.time_s: list[float] = []
        self.lost_chirps: list[tuple[int, ...]] = []

    def __iter__(self) -> Iterator[NDArray[Any]]:
        for frame in self._frames:
            self.time_s.append(frame.time_s)
            self.lost_chirps.append(frame.lost_chirps)
            yield np.ascontiguousarray(frame.cube, self.dtype)

    def axes(self) -> dict[str, NDArray[Any]]:
        """An axis for each dimension, then those of a plain FFT over samples and over chirps."""
        radar = self.radar
        chirp, chirps = radar.chirp, np.arange(radar.chirps)
        range_bins = round(radar.max_range_m / radar.range_resolution_m)
        return {
            "time_s": np.array(self.time_s),
            "chirp_time_s": chirps * chirp.period_s,
            "rx": np.array(radar.rx),
            "sample_time_s": chirp.adc_start_s + np.arange(radar.samples) / chirp.sample_rate_hz,
            "range_m": np.arange(range_bins) * radar.range_resolution_m,
            "velocity_m_s": np.fft.fftfreq(radar.chirps, chirp.period_s) * radar.wavelength_m / 2,
        }

    def lost_pairs(self) -> NDArray[np.int64]:
        """[n, (frame, chirp)] for each chirp that misses any byte."""
        pairs = [(frame, chirp) for frame, lost in enumerate(self.lost_chirps) for chirp in lost]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def labels(self, dimensions: Iterable[str] = _DIMENSIONS) -> dict[str, Any]:
        return {
            "format_version": AXES_VERSION,
            "dimensions": ", ".join(dimensions),
            "radar_toml": self.radar.to_toml(),
        }


def _write_npy(cubes: _Cubes, path: Path, axes: Path) -> None:
    with path.open("wb") as file:
        header = {"descr": cubes.dtype.str, "fortran_order": False, "shape": cubes.shape}
        np.lib.format.write_array_header_1_0(file, header)
        for cube in cubes:
            file.write(cube.data)
    keys = cubes.labels() | {name: axis.tolist() for name, axis in cubes.axes().items()}
    keys["lost_chirps"] = cubes.lost_chirps
    lines = (f'  "{key}": {json.dumps(value)}' for key, value in keys.items())
    axes.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _write_hdf5(cubes: _Cubes, path: Path) -> None:
    h5py = import_extra("h5py", "HDF5 output")
    with h5py.File(path, "w") as file:
        data = file.create_dataset("cube", cubes.shape, cubes.dtype)
        for number, cube in enumerate(cubes):
            data[number] = cube
        file.attrs.update(cubes.labels())
        file["lost_chirps"] = cubes.lost_pairs()
        axes = cubes.axes()
        file.update(axes)
        for dimension, label, name in zip(data.dims, _DIMENSIONS, axes, strict=False):
            file[name].make_scale(name)
            dimension.label = label
            dimension.attach_scale(file[name])


def _write_mat(cubes: _Cubes, path: Path) -> None:
    from scipy.io import savemat

    size = int(np.prod(cubes.shape)) * cubes.dtype.itemsize
    if size > MAX_MAT_BYTES:
        raise MmwaveError(
            f"The cube would take {size:,} bytes, but a .mat file holds {MAX_MAT_BYTES:,} in one "
            f"variable. Write .h5, which MATLAB's h5read opens, or choose up to "
            f"{MAX_MAT_BYTES // (size // cubes.shape[0])} frames with --frames."
        )
    with path.open("wb") as file:
        savemat(file, {})
        _append_mat_cube(file, cubes)
        # MATLAB counts from 1. SciPy appends to a file that is not at its start.
        others = {"lost_chirps": cubes.lost_pairs() + 1} | cubes.labels(_DIMENSIONS[::-1])
        savemat(file, cubes.axes() | others, oned_as="column")


def _append_mat_cube(file: BinaryIO, cubes: _Cubes) -> None:
    """A level-5 matrix of singles (MathWorks, "MAT-File Format"). SciPy would need it all at once.

    All real parts come before all imaginary ones, and the first index runs fastest.
    """
    int8, int32, uint32, single, matrix, single_class, complex_flag = 1, 5, 6, 7, 14, 7, 0x800
    parts = 2 if cubes.dtype.kind == "c" else 1
    part_bytes = 4 * int(np.prod(cubes.shape))
    stride = 8 + part_bytes + -part_bytes % 8
    head = struct.pack("<4I", uint32, 8, single_class | complex_flag * (parts - 1), 0)
    head += struct.pack("<2I4i", int32, 16, *cubes.shape[::-1])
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
    path: Path, radar: Radar, frames: Iterable[Frame], count: int, *, overwrite: bool = False
) -> list[Path]:
    """Write `count` frames in the format that the extension names, and list the files written."""
    write = format_of(path, _FORMATS, "cubes (a recording's folder has no extension)")
    paths = [path, axes_path(path)] if write is _write_npy else [path]
    with ExitStack() as stack:
        drafts = [stack.enter_context(atomic_output(each, overwrite=overwrite)) for each in paths]
        write(_Cubes(radar, frames, count), *drafts)
    return paths
