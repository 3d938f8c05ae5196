"""Files that hold arrays, and what `mmwave convert` writes about the cube in one."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from mmwave.errors import ConfigError, RecordingError
from mmwave.recording.formats.arrays import (
    NPY_MAGIC,
    ArrayFile,
    StoredArray,
    joined,
    pair_names,
    read_npy,
    read_npz,
)
from mmwave.recording.formats.hdf5 import HDF5_MAGIC, read_hdf5
from mmwave.recording.formats.matlab import read_mat
from mmwave.recording.formats.recorder_files import read_json
from mmwave.recording.streams import FileStream
from mmwave.tables import Table, validate
from mmwave.waveform.radar import Radar

AXES_VERSION = 1
EXPORT_VARIABLE = "cube"

_USER_BLOCK_BYTES = (0, 512, 1024, 2048)
"""An HDF5 file may begin after a block of the user's own. MATLAB puts its header there."""
_MOST_LISTED_VALUES = 2**24


class ExportLabels(Table):
    """The keys beside an exported cube that are needed to open it again."""

    model_config = ConfigDict(extra="ignore")

    format_version: Annotated[int, Field(ge=1, le=AXES_VERSION)]
    radar_toml: str
    dimensions: str = "frame, chirp, rx, sample"
    time_s: list[float]
    lost_chirps: list[list[Annotated[int, Field(ge=0)]]]
    wall_time_s: list[Annotated[float, Field(allow_inf_nan=True)] | None] | None = None


@dataclass
class CubeFile:
    """The arrays of a file, by name. `labels` and `radar` are there if it is our own export."""

    path: Path
    arrays: dict[str, StoredArray]
    labels: ExportLabels | None = None
    radar: Radar | None = None

    @property
    def labels_path(self) -> Path:
        return axes_path(self.path) if "" in self.arrays else self.path

    def describe(self) -> str:
        """The largest arrays with their shapes."""
        largest = sorted(self.arrays.items(), key=lambda item: -item[1].size)
        texts = [f"{name or 'an array'} with {array.describe()}" for name, array in largest[:4]]
        return "; ".join(texts) + f"; and {len(largest) - 4} more" * (len(largest) > 4)


def axes_path(cube: Path) -> Path:
    """The JSON file that holds the axes of a .npy cube."""
    return cube.with_suffix(".axes.json")


def open_cube_file(path: Path) -> CubeFile | None:
    """List the arrays of a .npy, .npz, .mat or HDF5 file. None for a file of any other kind."""
    head, suffix = FileStream([path]).read(0, 4096).tobytes(), path.suffix.lower()
    is_matlab = head.startswith(b"MATLAB ") or suffix == ".mat"
    is_hdf5 = any(head.startswith(HDF5_MAGIC, start) for start in _USER_BLOCK_BYTES)
    if head.startswith(NPY_MAGIC) or suffix == ".npy":
        found = read_npy(path)
    elif is_hdf5 or suffix in (".h5", ".hdf5"):
        found = read_hdf5(path, is_matlab and not head.startswith(HDF5_MAGIC))
    elif head.startswith(b"PK\x03\x04") or suffix == ".npz":
        found = read_npz(path)
    elif is_matlab:
        found = read_mat(path)
    else:
        return None
    file = CubeFile(path, {name: array for name, array in found.arrays.items() if array.size})
    _read_labels(file, found)
    if not file.arrays:
        raise RecordingError(f"{path} holds no array of numbers. Save the samples as one.")
    _join_parts(file.arrays)
    return file


def _join_parts(arrays: dict[str, StoredArray]) -> None:
    """Put "I+Q" in the place of two real arrays of one shape that are named I and Q, or so."""
    largest = sorted(arrays, key=lambda name: -arrays[name].size)[:2]
    if names := pair_names(tuple(largest)):
        real, imaginary = (arrays[name] for name in names)
        if real.shape == imaginary.shape and "c" not in real.dtype.kind + imaginary.dtype.kind:
            del arrays[names[0]], arrays[names[1]]
            arrays["+".join(names)] = joined(real, lambda: imaginary)


def _read_labels(file: CubeFile, found: ArrayFile) -> None:
    path, keys = file.labels_path, dict[str, Any](found.texts)
    is_json = path != file.path
    if not (path.is_file() if is_json else "radar_toml" in keys):
        return
    keys = read_json(path) if is_json else keys
    if (stage := keys.get("stage", "adc")) != "adc":
        raise RecordingError(
            f"{file.path} is the output of `mmwave convert --stage {stage}`, which is past the ADC "
            "samples and cannot be processed again. Give the capture that it was made from."
        )
    try:
        if not is_json:
            keys |= _numbers_as_keys(file, keys)
        if isinstance(version := keys.get("format_version"), int) and version > AXES_VERSION:
            raise RecordingError(
                f"{path} has format_version {version}, but this release reads up to "
                f"{AXES_VERSION}. Upgrade mmwave-ddma."
            )
        file.labels = validate(ExportLabels, keys)
        file.radar = Radar.from_dict(tomllib.loads(file.labels.radar_toml))
    except (ConfigError, ValueError, OverflowError, RecursionError) as error:
        cure = "Restore it, or move it away." if is_json else "Export it again."
        raise RecordingError(f"{path} is damaged. {cure}\n{error}") from None


def _numbers_as_keys(file: CubeFile, texts: dict[str, Any]) -> dict[str, Any]:
    """The variables of a .mat or HDF5 export, in the form that the JSON file has."""

    def values(name: str) -> Any:
        array = file.arrays.get(name)
        if array is None:
            return np.zeros(0)
        if array.size > _MOST_LISTED_VALUES or not array.shape or array.dtype.kind == "c":
            raise ValueError(f"{name} has {array.describe()}.")
        return array.take(0, 0, array.shape[0])

    time_s = values("time_s").astype(float).ravel().tolist()
    lost: list[list[int]] = [[] for _ in time_s]
    is_matlab = any(array.is_column_major for array in file.arrays.values())
    for frame, chirp in values("lost_chirps").reshape(-1, 2).tolist():
        if not 0 <= frame - is_matlab < len(lost):
            raise ValueError(f"lost_chirps names frame {frame}, which it lacks.")
        lost[int(frame) - is_matlab].append(int(chirp) - is_matlab)
    (version,) = values("format_version").ravel() if is_matlab else [texts.get("format_version", 0)]
    wall_time_s = values("wall_time_s").astype(float).ravel().tolist() or None
    keys = {"time_s": time_s, "lost_chirps": lost, "wall_time_s": wall_time_s}
    return keys | {"format_version": int(version)}
