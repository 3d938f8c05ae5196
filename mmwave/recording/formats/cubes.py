"""Cubes in .npy files, and the axes file that `mmwave convert` writes beside them."""

import tokenize
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field

from mmwave.data.frames import Frame, StoredFrames
from mmwave.errors import ConfigError, RecordingError
from mmwave.recording.formats.recorder_files import read_json
from mmwave.tables import Table, validate
from mmwave.waveform.radar import Radar

AXES_VERSION = 1
NPY_MAGIC = b"\x93NUMPY"


class Axes(Table):
    """The keys of an axes file that are needed to open its cube again."""

    model_config = ConfigDict(extra="ignore")

    format_version: Annotated[int, Field(ge=1, le=AXES_VERSION)]
    radar_toml: str
    time_s: list[float]
    lost_chirps: list[list[Annotated[int, Field(ge=0)]]]


def axes_path(cube: Path) -> Path:
    return cube.with_suffix(".axes.json")


def read_axes(cube: Path) -> tuple[Axes, Radar] | None:
    path = axes_path(cube)
    if not path.is_file():
        return None
    try:
        axes = validate(Axes, read_json(path))
        return axes, Radar.from_dict(tomllib.loads(axes.radar_toml))
    except (ConfigError, tomllib.TOMLDecodeError) as error:
        raise RecordingError(f"{path} is damaged. Restore it, or move it away.\n{error}") from None


def map_array(path: Path) -> NDArray[Any]:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except (
        ValueError,
        EOFError,
        TypeError,
        OverflowError,
        SyntaxError,
        tokenize.TokenError,
    ) as error:
        raise RecordingError(
            f"{path} is not a whole .npy array of numbers ({error}). Save it again with numpy.save."
        ) from None
    if array.dtype.kind not in "iufc" or not array.size:
        raise RecordingError(
            f"{path} holds {array.size} values of {array.dtype}, not samples. Save numbers."
        )
    return array


class CubeFrames(StoredFrames):
    """Frames of an array that ends in [chirp, rx, sample], or in [loop, tx, rx, sample]."""

    def __init__(self, path: Path, radar: Radar, notes: Sequence[str], axes: Axes | None) -> None:
        array = map_array(path)
        self._path, self.radar, self._axes = path.absolute(), radar, axes
        self._rows = _rows_of_a_frame(array.shape, radar, path)
        self._count = len(array) // self._rows
        if (array.dtype.kind == "c") != radar.adc.is_complex:
            raise RecordingError(
                f"{path} holds {array.dtype}, but the config has {radar.adc.format} samples. "
                "Correct the format in [adc], or save I + 1j * Q."
            )
        if axes and not (
            len(axes.time_s) == len(axes.lost_chirps) == self._count
            and all(chirp < radar.chirps for lost in axes.lost_chirps for chirp in lost)
        ):
            raise RecordingError(
                f"{axes_path(path)} does not describe the {self._count} frames of {path.name}. "
                "Move it away, and name the config with --radar."
            )
        self._is_unsigned = _is_read_unsigned(array[0].flat[: 2**14])
        self.notes = tuple(notes)
        if self._is_unsigned:
            self.notes += ("The values are 16-bit words read as unsigned; their sign is restored.",)

    def __len__(self) -> int:
        return self._count

    def _read(self, index: int) -> Frame:
        radar, axes = self.radar, self._axes
        # A map for each frame gives its pages back at once.
        rows = map_array(self._path)[index * self._rows : (index + 1) * self._rows]
        with np.errstate(over="ignore", invalid="ignore"):
            cube = np.array(rows, np.complex64 if radar.adc.is_complex else np.float32, order="C")
        values = cube.view(np.float32)
        if not np.isfinite(values).all():
            raise RecordingError(
                f"Frame {index} of {self._path} holds NaN or infinity. Replace those with zeros."
            )
        if self._is_unsigned:
            values[values >= 2**15] -= 2**16
        time_s = axes.time_s[index] if axes else index * radar.frame_period_s
        lost = tuple(axes.lost_chirps[index]) if axes else ()
        return Frame(radar, cube.reshape(radar.cube_shape), index, time_s, lost)


def _rows_of_a_frame(shape: tuple[int, ...], radar: Radar, path: Path) -> int:
    """How many steps along the first axis one frame takes."""
    if radar.later_subframes:
        raise RecordingError(
            f"A cube such as {path} holds one sub-frame, but the config has "
            f"{len(radar.subframes)}. Give a radar.toml of that sub-frame alone."
        )
    chirps, rx, samples = radar.cube_shape
    loops, slots = chirps // radar.code.period, radar.code.period
    forms: list[tuple[int, ...]] = [(chirps, rx, samples)]
    if loops * slots == chirps:
        forms += [(loops, slots * rx, samples), (loops, slots, rx, samples)]
    if shape[1:] in forms:
        return 1
    for form in forms:
        if shape[1:] == form[1:] and shape[0] % form[0] == 0:
            return form[0]
    raise RecordingError(
        f"{path} has shape {shape}, but the config gives {radar.cube_shape} [chirp, rx, sample], "
        "after an optional frame axis. Transpose the array, or correct the config."
    )


def _is_read_unsigned(values: NDArray[Any]) -> bool:
    """Whether values lie just above 0 and just under 65536, and nowhere else."""
    parts = np.r_[values.real, values.imag] if values.dtype.kind == "c" else values
    parts = parts.astype(np.float64)
    if not ((parts >= 0) & (parts < 2**16) & (parts == np.rint(parts))).all():
        return False
    low, high = np.mean(parts < 2**14), np.mean(parts >= 3 * 2**14)
    return bool(min(low, high) > 0.1 and low + high > 0.9)
