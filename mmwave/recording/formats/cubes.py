"""Frames from an array in any axis order, or from a raw file that is laid out as one."""

import math
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame, StoredFrames
from mmwave.errors import MmwaveWarning, RecordingError
from mmwave.recording.formats.arrays import StoredArray, array_in
from mmwave.recording.formats.cube_axes import (
    AxisNames,
    Names,
    Reading,
    axis_sizes,
    describe_sizes,
    keeps_order,
    named_reading,
    parse_axes,
    unaided_readings,
    wire_order_reading,
)
from mmwave.recording.formats.cube_files import (
    AXES_VERSION,
    EXPORT_VARIABLE,
    CubeFile,
    ExportLabels,
    axes_path,
)
from mmwave.recording.streams import Stream
from mmwave.tables import suggest
from mmwave.waveform.radar import Radar

__all__ = ["AXES_VERSION", "CubeFrames", "axes_path", "frames_in_file", "frames_in_stream"]

_BATCH_BYTES = 2**26
"""Where each frame is spread over the whole file, one pass gathers this much of frames."""
_SIGN_SHARE, _SMALL_SHARE = 0.1, 0.9
"""Of samples, at least so many have each sign, and so many are under half of full scale."""


class CubeFrames(StoredFrames):
    """The frames of an array, as `reading` takes it. An export's `labels` give times and losses."""

    def __init__(
        self,
        array: StoredArray,
        reading: Reading,
        radar: Radar,
        label: str,
        notes: Sequence[str],
        labels: ExportLabels | None = None,
    ) -> None:
        self.radar, self.notes, self.reading = radar, tuple(notes), reading
        self._array, self._label, self._labels = array, label, labels
        frame_bytes = array.size // reading.frames * array.dtype.itemsize
        in_one_piece = reading.frame_axis == array.slowest_axis
        self._batch_frames = 1 if in_one_piece else max(1, _BATCH_BYTES // frame_bytes)
        self._batch: tuple[int, NDArray[Any]] = (-1, np.empty(0))
        self._lock = threading.Lock()
        self._unsigned_bits = _unsigned_bits(self._values(0).flat[: 2**14], radar.adc.bits)
        if bits := self._unsigned_bits:
            self.notes += (
                f"The values are {bits}-bit words read as unsigned; their sign is restored.",
            )

    def __len__(self) -> int:
        return self.reading.frames

    def _take(self, first: int, stop: int) -> NDArray[Any]:
        axis = self.reading.frame_axis
        steps = self._array.shape[axis] // len(self)
        values = self._array.take(axis, first * steps, stop * steps)
        return self.reading.cubes(values, self.radar)

    def _values(self, index: int) -> NDArray[Any]:
        if self._batch_frames == 1:
            return self._take(index, index + 1)[0]
        first = index - index % self._batch_frames
        with self._lock:
            if self._batch[0] != first:
                self._batch = first, self._take(first, min(len(self), first + self._batch_frames))
            return self._batch[1][index - first]

    def _read(self, index: int) -> Frame:
        radar, labels, stored = self.radar, self._labels, self._values(index)
        with np.errstate(over="ignore", invalid="ignore"):
            kind = np.complex64 if stored.dtype.kind == "c" else np.float32
            values = np.array(stored, kind, order="C").view(np.float32)
        if not np.isfinite(values).all():
            raise RecordingError(
                f"Frame {index} of {self._label} holds NaN or infinity. Replace those with zeros."
            )
        if bits := self._unsigned_bits:
            values[values >= 2 ** (bits - 1)] -= 2**bits
        cube = (values.view(np.complex64) if radar.adc.is_complex else values)[..., 0]
        if labels is None:
            return Frame(radar, cube, index, index * radar.frame_period_s)
        wall_time_s = labels.wall_time_s[index] if labels.wall_time_s else None
        wall_time_s = wall_time_s if wall_time_s and math.isfinite(wall_time_s) else None
        lost = tuple(labels.lost_chirps[index])
        return Frame(radar, cube, index, labels.time_s[index], lost, wall_time_s)


def _unsigned_bits(values: NDArray[Any], stated_bits: int) -> int | None:
    """The width of words whose values lie just above 0 or just under their top, not between."""
    parts = np.r_[values.real, values.imag] if values.dtype.kind == "c" else values
    with np.errstate(invalid="ignore"):
        parts = parts.astype(np.float64)
        if not ((parts >= 0) & (parts == np.rint(parts))).all():
            return None
    for bits in (stated_bits, 16):
        low, high = np.mean(parts < 2**bits / 4), np.mean(parts >= 2**bits * 3 / 4)
        if parts.max() < 2**bits and min(low, high) > _SIGN_SHARE and low + high > _SMALL_SHARE:
            return bits
    return None


def _refuse_subframes(radar: Radar, path: Path) -> None:
    if radar.later_subframes:
        raise RecordingError(
            f"A cube such as {path} holds one sub-frame, but the config has "
            f"{len(radar.subframes)}. Give a radar.toml of that sub-frame alone."
        )


def frames_in_stream(
    stream: Stream, path: Path, radar: Radar, axes: AxisNames, notes: Sequence[str]
) -> CubeFrames:
    """The frames of a raw file of 16-bit words, whose axes are named from the slowest."""
    _refuse_subframes(radar, path)
    if axes.variable:
        raise RecordingError(f"{path} is a raw file with no variables. Give --axes the axes alone.")
    names = axes.names if "frame" in axes.names else ("frame", *axes.names)
    if radar.adc.is_complex and not {"iq", "qi"} & set(names):
        names += ("iq",)
    frame_bytes = 2 * radar.adc.words_per_sample * math.prod(radar.cube_shape)
    frames, rest = divmod(stream.size, frame_bytes)
    sizes = f"{path} holds {stream.size / frame_bytes:.3f} frames of {describe_sizes(radar)}."
    if not frames or (rest and names[0] != "frame"):
        raise RecordingError(f"{sizes} Whole frames were expected. Check the config.")
    shape = tuple((axis_sizes(radar) | {"frame": frames})[name] for name in names)
    reading = named_reading(shape, names, radar, radar.adc.is_complex)
    if reading is None or reading.frames != frames:
        raise RecordingError(
            f"--axes {','.join(axes.names)} does not give the axes of a frame, which is "
            f"{describe_sizes(radar)} of {radar.adc.format} samples. Name sample, rx, and chirp "
            "or loop and tx, the slowest first."
        )
    if rest:
        text = f"{sizes} The last is left out. If the file was not cut short, check the config."
        warnings.warn(text, MmwaveWarning, stacklevel=2)
    note = f"The words are read as [{', '.join(names)}], in place of the config's word order."
    array = array_in(stream, shape, np.dtype("<i2"))
    return CubeFrames(array, reading, radar, str(path), [*notes, note])


def frames_in_file(
    file: CubeFile, radar: Radar, axes: AxisNames, notes: Sequence[str]
) -> CubeFrames:
    """The frames of the one array in a file that fits the radar."""
    _refuse_subframes(radar, file.path)
    arrays, labels, names = chosen_arrays(file, axes), file.labels, axes.names
    is_export = bool(labels) and set(arrays) <= {"", EXPORT_VARIABLE}
    if labels and (is_export or not names):
        names = parse_axes(labels.dimensions).names
        _refuse_other_order(file, axes.names, names)
    fitting = {name: found for name, a in arrays.items() if (found := _readings(a, names, radar))}
    if not fitting:
        raise RecordingError(_misfit(CubeFile(file.path, arrays), names, radar, is_export))
    (variable, readings), *others = fitting.items()
    if others:
        raise RecordingError(
            f"{file.path} holds {len(fitting)} arrays that fit the config: "
            f"{', '.join(list(fitting)[:8])}. Name one, as in --axes "
            f"'{variable}:{','.join(axes.names)}'"
        )
    array, reading, notes = arrays[variable], readings[0], list(notes)
    label = f"{variable} in {file.path}" if variable else str(file.path)
    options = " or ".join(f"--axes {each.option}" for each in readings[:6])
    # A .npy whose axes can be in the chip's own order is taken so.
    usual = wire_order_reading(array.shape, radar, _has_pairs(array, radar))
    is_usual = not variable and reading == usual
    if len(readings) > 1 and not is_usual:
        raise RecordingError(
            f"{label} has {array.describe()}, which fits the config in {len(readings)} ways. "
            f"Say which is right: {options}"
        )
    if not labels and (len(readings) > 1 or not is_usual):
        text = f"{variable or 'The array'} is read as [{', '.join(reading.names)}]."
        doubt = f" Its shape allows other orders too. To choose, give {options}"
        notes.append(text + doubt * (len(readings) > 1))
    if labels and not (
        len(labels.time_s) == len(labels.lost_chirps) == reading.frames
        and len(labels.wall_time_s or labels.time_s) == reading.frames
        and all(chirp < radar.chirps for lost in labels.lost_chirps for chirp in lost)
    ):
        cure = "Export it again." if variable else "Move it away, and name the config with --radar."
        raise RecordingError(
            f"{file.labels_path} does not describe the {reading.frames} frames of "
            f"{file.path.name}. {cure}"
        )
    return CubeFrames(array, reading, radar, label, notes, labels)


def _refuse_other_order(file: CubeFile, names: Names, stated: Names) -> None:
    """Axes of equal length fit in either order, so only an export's own word tells them apart."""
    is_matlab = any(array.is_column_major for array in file.arrays.values())
    slowest_first, orders = (
        (stated[::-1], (names, names[::-1])) if is_matlab else (stated, (names,))
    )
    if any(keeps_order(order, slowest_first) for order in orders):
        return
    is_beside = file.labels_path != file.path
    cure = f"move {file.labels_path.name} away" if is_beside else "save it alone in a new file"
    raise RecordingError(
        f"{file.labels_path} states the axes [{', '.join(stated)}], not [{', '.join(names)}]. "
        f"Leave out --axes. If you have rearranged the cube since its export, {cure} and name "
        "the config with --radar."
    )


def chosen_arrays(file: CubeFile, axes: AxisNames) -> dict[str, StoredArray]:
    """The array that the user or an export names, or else all of them."""
    variable = axes.variable and axes.variable.strip("/")
    if variable is None and file.labels and EXPORT_VARIABLE in file.arrays:
        variable = EXPORT_VARIABLE
    if variable is None:
        return file.arrays
    if variable not in file.arrays:
        cure = (
            "Leave the name out." if "" in file.arrays else suggest(variable, [*file.arrays][:20])
        )
        raise RecordingError(f"{file.path} has no array named '{variable}'. {cure}")
    return {variable: file.arrays[variable]}


def _has_pairs(array: StoredArray, radar: Radar) -> bool:
    """Whether the radar's samples would lie in the array as pairs of real numbers."""
    return radar.adc.is_complex and array.dtype.kind != "c"


def _readings(array: StoredArray, names: Names, radar: Radar) -> list[Reading]:
    if array.dtype.kind == "c" and not radar.adc.is_complex:
        return []
    has_pairs = _has_pairs(array, radar)
    if not names:
        usual = wire_order_reading(array.shape, radar, has_pairs)
        others = unaided_readings(array.shape, radar, has_pairs)
        return others if usual is None else [usual, *(each for each in others if each != usual)]
    # MATLAB lists the fastest axis first, so "slowest first" is its order in reverse.
    orders = (names, names[::-1]) if array.is_column_major else (names,)
    found = (named_reading(array.shape, order, radar, has_pairs) for order in orders)
    return [reading for reading in found if reading][:1]


def _misfit(file: CubeFile, names: Names, radar: Radar, is_export: bool) -> str:
    """Why no array fits, and what would."""
    array = max(file.arrays.values(), key=lambda array: array.size)
    if names and not is_export and (readings := _readings(array, (), radar)):
        options = " or ".join(f"--axes {each.option}" for each in readings[:6])
        cure = f"The shape fits {options}"
    elif (array.dtype.kind == "c") != radar.adc.is_complex and unaided_readings(
        array.shape, radar, has_pairs=False
    ):
        return (
            f"{file.path} holds {array.dtype}, but the config has {radar.adc.format} samples. "
            "Correct the format in [adc], or save I + 1j * Q."
        )
    elif is_export:
        cure = "An export states its axes and its config. Leave out --radar, or export it again."
    else:
        cure = "Correct the config, or name the axes in their order with --axes, from frame, "
        cure += "chirp, loop, tx, rx, sample and iq."
    named = f" as [{', '.join(names)}]" if names else ""
    return (
        f"{file.path} holds {file.describe()}. That does not fit the config{named}, whose frames "
        f"are {describe_sizes(radar)}. {cure}"
    )
