"""From a path to the card's bytes and their radar, before the two are held against each other."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path

from mmwave.data.loss import merged
from mmwave.errors import ConfigError, MmwaveWarning, RecordingError
from mmwave.recording import parts
from mmwave.recording.card_files import CaptureFiles, load_card_files
from mmwave.recording.config_search import find_config
from mmwave.recording.formats.cascade import CASCADE_NAME, CascadeStream
from mmwave.recording.formats.cube_axes import AxisNames, parse_axes
from mmwave.recording.formats.cube_files import open_cube_file
from mmwave.recording.formats.cubes import chosen_arrays
from mmwave.recording.formats.point_stream import is_point_stream
from mmwave.recording.manifest import DATA_NAME, MANIFEST_NAME, RADAR_NAME, read_manifest
from mmwave.recording.streams import FileStream, ShiftedStream, Stream
from mmwave.tables import read_toml
from mmwave.waveform.radar import Radar
from mmwave.waveform.radar_file import radar_to_dict

RadarSource = Radar | str | PathLike[str]

_CONFIG_SUFFIXES = (".toml", ".cfg", ".json", ".txt", ".xml", ".lua", ".csv", ".log")
_NUMBERS_AS_TEXT = re.compile(rb"(?:[-+]?[0-9.][-+0-9.eEij]*[,;\s]+){32}")
_MOST_ENTRIES = 200
_ARCHIVES = {b"\x1f\x8b\x08": "gzip", b"7z\xbc\xaf": "7-Zip", b"Rar!\x1a": "RAR"}


def load_capture(
    source: str | PathLike[str],
    radar: RadarSource | None = None,
    board: str | None = None,
    skip_bytes: int = 0,
    axes: str | Sequence[str] | None = None,
) -> CaptureFiles:
    """Find a capture's files and config, and take off whatever wraps its samples.

    The arguments are those of `open_frames`.
    """
    path, named = Path(source), parse_axes(axes)
    if not path.exists():
        raise RecordingError(f"There is no file or folder {path}. Check the path.")
    if not path.is_dir() and not path.is_file():
        raise RecordingError(f"{path} is not an ordinary file. Save the capture to one first.")
    folder = path if path.is_dir() else path.parent
    is_part = path.is_dir() or path.name in (DATA_NAME, MANIFEST_NAME)
    if is_part and (folder / MANIFEST_NAME).is_file():
        if axes:
            raise RecordingError(f"The recording {folder} states its own order. Leave out --axes.")
        capture = _load_recording(folder, radar, board, by_data=path.name == DATA_NAME)
    else:
        capture = _load_files(path, radar, board, named)
    if skip_bytes:
        if capture.stream is None or skip_bytes % 2 or abs(skip_bytes) > capture.stream.size:
            raise RecordingError(
                f"Cannot skip {skip_bytes:,} bytes of {path}. Give an even number within the size "
                "of a raw capture."
            )
        capture.stream = ShiftedStream(capture.stream, skip_bytes)
        capture.skip_bytes = skip_bytes
    return capture


def _load_radar(source: RadarSource, board: str | None) -> Radar:
    if not isinstance(source, Radar):
        return Radar.load(source, board=board)
    return Radar.from_dict(radar_to_dict(source) | {"board": board}) if board else source


def _load_recording(
    folder: Path, source: RadarSource | None, board: str | None, by_data: bool
) -> CaptureFiles:
    data = folder / DATA_NAME
    if not data.is_file():
        raise RecordingError(f"The recording {folder} has no {DATA_NAME}. Restore it.")
    manifest = read_manifest(folder)
    radar = _load_radar(folder / RADAR_NAME if source is None else source, board)
    stream = FileStream([data])
    stream.lost = merged(merged(manifest.lost_byte_ranges).clip(0, stream.size))
    capture = CaptureFiles(folder, radar, stream, [data], manifest=manifest)
    if radar.frame_bytes != manifest.frame_bytes:
        if not by_data:
            raise RecordingError(
                f"{folder} was recorded in frames of {manifest.frame_bytes:,} bytes, but the "
                f"config gives {describe_frame(radar)}. Use the recording's own config; if that "
                f"was wrong, name {data} itself as the input."
            )
        capture.manifest = None
    elif [code.get("turns_in_data") for code in manifest.phase_codes] != [
        [list(row) for row in part.code.turns] for part in radar.subframes
    ]:
        capture.notes.append(f"The config's phase codes are not those in {MANIFEST_NAME}.")
    if manifest.sent or manifest.origin == "simulate":
        capture.is_iq_order_known = source is None or radar.adc.iq_order == _own_iq_order(folder)
    if source is not None:
        capture.notes.append(f"The config that was given replaces the recording's {RADAR_NAME}.")
    if manifest.stop_reason not in (None, "", "interrupted"):
        text = f"The recording {folder} ended with this report: {manifest.stop_reason}"
        warnings.warn(text, MmwaveWarning, stacklevel=2)
    if not manifest.closed:
        capture.notes.append("The recording was not closed. Its losses come from its journal.")
    elif stream.size != manifest.data_bytes:
        warnings.warn(
            f"{data} has {stream.size:,} bytes, but {manifest.data_bytes:,} were recorded. "
            "Copy it again if you can.",
            MmwaveWarning,
            stacklevel=2,
        )
    return capture


def _own_iq_order(folder: Path) -> str | None:
    """The order in a recording's own config, which may be damaged if another replaces it."""
    with suppress(ConfigError, OSError), warnings.catch_warnings(action="ignore"):
        return Radar.load(folder / RADAR_NAME).adc.iq_order
    return None


def describe_frame(radar: Radar) -> str:
    shapes = " + ".join(
        "{} chirps x {} RX x {} samples".format(*p.cube_shape) for p in radar.subframes
    )
    return f"{radar.frame_bytes:,} bytes ({shapes}, {radar.adc.format})"


def is_config_file(path: Path) -> bool:
    """Whether a file is named like a config or a log, and is not samples written out as text."""
    if not path.is_file() or path.suffix.lower() not in _CONFIG_SUFFIXES:
        return False
    return not _NUMBERS_AS_TEXT.match(FileStream([path]).read(0, 4096).tobytes().lstrip())


def _load_files(
    path: Path, source: RadarSource | None, board: str | None, axes: AxisNames
) -> CaptureFiles:
    if path.is_file() and not path.stat().st_size:
        raise RecordingError(f"{path} is empty. Write it again, or name another file.")
    if is_config_file(path):
        raise RecordingError(
            f"{path} is a config or a log, not a capture. Name the capture, and give its config "
            "with --radar."
        )
    radar = None if source is None else _load_radar(source, board)
    if path.is_dir():
        path = _capture_in(path, radar, board)
    _refuse_other_files(path)
    capture = CaptureFiles(path, radar, files=[path], axes=axes, cubes=open_cube_file(path))
    if capture.cubes and capture.cubes.radar and radar is None:
        capture.radar = _load_radar(capture.cubes.radar, board)
        capture.notes.append(f"The config is that in {capture.cubes.labels_path.name}.")
    if capture.radar is None and (config := find_config(path, board)):
        source, reason = config
        capture.radar = Radar.load(source, board=board)
        capture.notes.append(f"The config is {source.name}, {reason}.")
    if capture.cubes:
        capture.stream = _card_words(capture)
    elif CASCADE_NAME.fullmatch(path.name):
        capture.stream = capture.cascade = cascade = CascadeStream(path.parent, capture.radar)
        capture.files = cascade.files
        capture.notes.append(f"The {len(cascade.files)} TDA2 data files are read as one capture.")
    else:
        load_card_files(capture, order_is_stated=_states_reordering(source))
    return capture


def _capture_in(folder: Path, radar: Radar | None, board: str | None) -> Path:
    found = parts.captures_in(folder)
    if not found:
        # TI's CLI records into a folder below its JSON, and Studio into PostProc.
        below = (path for path in sorted(folder.iterdir())[:_MOST_ENTRIES] if path.is_dir())
        with suppress(OSError):
            held = [path for path in below if any(map(parts.is_from_ti_recorder, path.iterdir()))]
            if len(held) == 1:
                return _capture_in(held[0], radar, board)
        for path in sorted(folder.glob("*.[tc][xs][tv]"))[:1]:
            if path.is_file() and not is_config_file(path):
                _refuse_other_files(path)
    if radar is None and len(found) > 1 and (config := find_config(found[0], board)):
        radar = Radar.load(config[0], board=board)
    return parts.only_capture(folder, radar.frame_bytes if radar else None)


def _refuse_other_files(path: Path) -> None:
    head = FileStream([path]).read(0, 512).tobytes()
    if head.startswith(b"version https://git-lfs"):
        raise RecordingError(f"{path} is a Git LFS pointer. Fetch the capture: git lfs pull")
    if is_point_stream(path):
        raise RecordingError(
            f"{path} holds the points that one of TI's demos sent over its serial port, not ADC "
            "samples. `mmwave process`, `track` and `inspect` take it, as does `open_point_stream`."
        )
    for magic, kind in _ARCHIVES.items():
        if head.startswith(magic):
            raise RecordingError(f"{path} is a {kind} file, which is not read. Unpack it first.")
    if re.fullmatch(rb"[ -~\t\r\n]{64,}", head):
        if _NUMBERS_AS_TEXT.match(head.lstrip()):
            raise RecordingError(
                f"{path} is a text file of numbers, which is not read: no two tools lay samples "
                "out alike in text. Load it with numpy.loadtxt, and save [chirp, rx, sample] with "
                "numpy.save."
            )
        if b"\n" in head:
            raise RecordingError(f"{path} is a text file. Give the raw capture, or a cube.")


def _card_words(capture: CaptureFiles) -> Stream | None:
    """The stream of an array that is just a raw file's words: flat, or with a row for a frame."""
    arrays = chosen_arrays(capture.cubes, capture.axes) if capture.cubes else {}
    if len(arrays) != 1 or capture.axes.names:
        return None
    (array,) = arrays.values()
    rows = [length for length in array.shape if length > 1][:: -1 if array.is_column_major else 1]
    shapes = [[], [capture.radar.frame_bytes // 2]] if capture.radar else [[]]
    if array.dtype.str not in ("<i2", "<u2") or not array.stream or rows[1:] not in shapes:
        return None
    capture.notes.append("The array is taken as the card's words, in the config's word order.")
    return array.stream


def _states_reordering(source: RadarSource | None) -> bool:
    """TI's configs and the presets know nothing of the recorder. A radar.toml may."""
    if source is None or isinstance(source, Radar):
        return True
    path = Path(source) / RADAR_NAME if Path(source).is_dir() else Path(source)
    is_toml = path.suffix.lower() == ".toml" and path.is_file()
    return is_toml and "reordered" in read_toml(path).get("adc", {})
