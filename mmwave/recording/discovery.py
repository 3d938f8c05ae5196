"""From a path to the card's bytes and their radar, before the two are held against each other."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np

from mmwave.data.loss import merged
from mmwave.errors import MmwaveWarning, RecordingError
from mmwave.recording import parts
from mmwave.recording.config_search import find_config
from mmwave.recording.formats.cascade import CASCADE_NAME, CascadeStream
from mmwave.recording.formats.cubes import NPY_MAGIC, Axes, axes_path, read_axes
from mmwave.recording.formats.hsi import HsiHeader, read_hsi_header, without_filler, without_hsi
from mmwave.recording.formats.packets import DATA_PORT, Container, PacketStream, sniff_packets
from mmwave.recording.formats.pcap import sniff_pcap
from mmwave.recording.formats.recorder_files import find_log, find_reordering
from mmwave.recording.manifest import DATA_NAME, MANIFEST_NAME, RADAR_NAME, Manifest, read_manifest
from mmwave.recording.streams import (
    PAYLOAD_BYTES,
    FileStream,
    FilledStream,
    ShiftedStream,
    Stream,
    ToggledStream,
)
from mmwave.tables import read_toml
from mmwave.waveform.radar import Radar
from mmwave.waveform.radar_file import radar_to_dict

RadarSource = Radar | str | PathLike[str]

CONFIG_SUFFIXES = (".toml", ".cfg", ".json", ".txt", ".xml", ".lua", ".csv", ".log")
_OTHER_FILES = {
    b"\x89HDF\r\n": "HDF5",
    b"MATLAB ": "MATLAB",
    b"PK\x03\x04": "zip",
    b"\x1f\x8b\x08": "gzip",
}
_FIRST_HEADER = bytes([1]) + bytes(9)
_LONGEST_LEADING_GAP = 2**24


@dataclass
class CaptureFiles:
    """A capture as found. `stream` is None for a cube, and `radar` where there is no config."""

    path: Path
    radar: Radar | None
    stream: Stream | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    manifest: Manifest | None = None
    axes: Axes | None = None
    hsi: HsiHeader | None = None


def load_capture(
    source: str | PathLike[str],
    radar: RadarSource | None = None,
    board: str | None = None,
    skip_bytes: int = 0,
    axes: str | Sequence[str] | None = None,
) -> CaptureFiles:
    """Find a capture's files and config, and take off whatever wraps its samples."""
    path = Path(source)
    if not path.exists():
        raise RecordingError(f"There is no file or folder {path}. Check the path.")
    if not path.is_dir() and not path.is_file():
        raise RecordingError(f"{path} is not an ordinary file. Save the capture to one first.")
    folder = path if path.is_dir() else path.parent
    is_part = path.is_dir() or path.name in (DATA_NAME, MANIFEST_NAME)
    if is_part and (folder / MANIFEST_NAME).is_file():
        capture = _load_recording(folder, radar, board, by_data=path.name == DATA_NAME)
    else:
        capture = _load_files(path, radar, board)
    if axes:
        raise RecordingError(f"The axes of {path} cannot be named. Leave out --axes.")
    if skip_bytes:
        if capture.stream is None or skip_bytes % 2 or abs(skip_bytes) > capture.stream.size:
            raise RecordingError(
                f"Cannot skip {skip_bytes:,} bytes of {path}. Give an even number within the size "
                "of a raw capture."
            )
        capture.stream = ShiftedStream(capture.stream, skip_bytes)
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


def describe_frame(radar: Radar) -> str:
    shapes = " + ".join(
        "{} chirps x {} RX x {} samples".format(*p.cube_shape) for p in radar.subframes
    )
    return f"{radar.frame_bytes:,} bytes ({shapes}, {radar.adc.format})"


def _load_files(path: Path, source: RadarSource | None, board: str | None) -> CaptureFiles:
    if path.is_file() and path.suffix.lower() in CONFIG_SUFFIXES:
        raise RecordingError(
            f"{path} is a config or a log, not a capture. Name the capture, and give its config "
            "with --radar."
        )
    radar = None if source is None else _load_radar(source, board)
    if path.is_dir():
        found = parts.captures_in(path)
        frame_bytes = radar.frame_bytes if radar else None
        if radar is None and len(found) > 1 and (config := find_config(found[0], board)):
            frame_bytes = Radar.load(config[0], board=board).frame_bytes
        path = parts.only_capture(path, frame_bytes)
    capture = CaptureFiles(path, radar, files=[path])
    head = FileStream([path]).read(0, 512).tobytes()
    _refuse_other_files(path, head)
    is_cube = head.startswith(NPY_MAGIC) or path.suffix.lower() == ".npy"
    if is_cube and (described := read_axes(path)):
        capture.axes = described[0]
        if radar is None:
            capture.radar = _load_radar(described[1], board)
            capture.notes.append(f"The config is that in {axes_path(path).name}.")
    if capture.radar is None and (config := find_config(path, board)):
        source, reason = config
        capture.radar = Radar.load(source, board=board)
        capture.notes.append(f"The config is {source.name}, {reason}.")
    if CASCADE_NAME.fullmatch(path.name):
        capture.stream = cascade = CascadeStream(path.parent, capture.radar)
        capture.files = cascade.files
        capture.notes.append(f"The {len(cascade.files)} TDA2 data files are read as one capture.")
    elif not is_cube:
        _load_card_files(capture, takes_reordering=not _states_reordering(source))
    return capture


def _refuse_other_files(path: Path, head: bytes) -> None:
    kinds = [kind for magic, kind in _OTHER_FILES.items() if head.startswith(magic)]
    if head.startswith(b"version https://git-lfs"):
        raise RecordingError(f"{path} is a Git LFS pointer. Fetch the capture: git lfs pull")
    if re.fullmatch(rb"[ -~\t\r\n]{64,}", head) and b"\n" in head:
        kinds.append("text")
    if kinds:
        raise RecordingError(
            f"{path} is a {kinds[0]} file, which is not read. Give the raw capture, or a .npy cube."
        )


def _states_reordering(source: RadarSource | None) -> bool:
    """TI's configs and the presets know nothing of the recorder. A radar.toml may."""
    if source is None or isinstance(source, Radar):
        return True
    path = Path(source) / RADAR_NAME if Path(source).is_dir() else Path(source)
    is_toml = path.suffix.lower() == ".toml" and path.is_file()
    return is_toml and "reordered" in read_toml(path).get("adc", {})


def _load_card_files(capture: CaptureFiles, takes_reordering: bool) -> None:
    radar, label = capture.radar, str(capture.path)
    capture.files = files = parts.parts_of(capture.path, radar.frame_bytes if radar else None)
    if len(files) > 1:
        capture.notes.append(f"{files[0].name} to {files[-1].name} are read as one capture.")
    elif (count := len(series := parts.series_of(capture.path))) > 1 and 0 in series:
        capture.notes.append(
            f"{count} files are numbered like this one, but by their sizes each is a capture "
            "of its own. If they are parts of one, rename them as NAME_Raw_0.bin and so on."
        )
    stream: Stream = FileStream(files)
    head = stream.read(0, 4096).tobytes()
    container = sniff_pcap(head, label) or sniff_packets(head)
    if not container and capture.path.suffix.lower() in (".pcap", ".pcapng"):
        raise RecordingError(f"{label} does not begin as a pcap or pcapng file does. Check it.")
    if container:
        stream = _from_packets(capture, stream, container)
    else:
        stream = _from_payloads(capture, stream, head)
    if header := read_hsi_header(stream, label):
        capture.hsi, capture.stream = header, without_hsi(stream, header, radar, label)
        capture.notes.append("HSI headers, and any CP and CQ blocks, are passed over.")
        _set_order(capture, "The HSI headers show the order of the words", lanes=2, reordered=False)
    elif unfilled := without_filler(stream, radar):
        capture.stream = unfilled
        capture.notes.append(
            "Half of the words are filler, as the card was in 4-lane mode for a 2-lane chip. "
            "They are passed over."
        )
        _set_order(capture, "The filler shows the order of the words", lanes=2, reordered=False)
    else:
        capture.stream = stream
        may_be_reordered = takes_reordering and parts.is_from_ti_recorder(capture.path)
        if may_be_reordered and not container and (found := find_reordering(capture.path)):
            _set_order(capture, f"By reorderEnable in {found[0].name}", reordered=found[1])


def _set_order(
    capture: CaptureFiles, reason: str, reordered: bool, lanes: int | None = None
) -> None:
    if radar := capture.radar:
        adc = replace(radar.adc, reordered=reordered, lanes=lanes or radar.adc.lanes)
        if adc != radar.adc:
            capture.radar = replace(radar, adc=adc)
            settings = f"lanes = {adc.lanes}, reordered = {str(reordered).lower()}"
            capture.notes.append(f"{reason}: {settings} is used.")


def _from_packets(capture: CaptureFiles, file: Stream, container: Container) -> Stream:
    stream = PacketStream(file, container, str(capture.path))
    port = "" if stream.port == DATA_PORT else f" (UDP port {stream.port})"
    capture.notes.append(f"The samples are taken from {container.name}{port}.")
    leading = int(stream.lost[0, 1]) if len(stream.lost) and not stream.lost[0, 0] else 0
    return _drop_leading_gap(capture, stream, leading)


def _drop_leading_gap(capture: CaptureFiles, stream: Stream, gap: int) -> Stream:
    """A capture that joined a running stream starts with the frame that it joined in."""
    if gap < _LONGEST_LEADING_GAP:
        return stream
    skip = gap - gap % (capture.radar.frame_bytes if capture.radar else 2**16)
    capture.notes.append(f"The card had sent {gap:,} bytes before the first packet in the file.")
    return ShiftedStream(stream, skip)


def _from_payloads(capture: CaptureFiles, stream: Stream, head: bytes) -> Stream:
    notes = capture.notes
    if head.startswith(_FIRST_HEADER) and any(head[10:64]):
        if stream.size % 8 == len(_FIRST_HEADER) % 8:
            notes.append("The first packet's header, left in the file, is passed over.")
            stream = ShiftedStream(stream, len(_FIRST_HEADER))
        else:
            notes.append(
                "The recorder left the first packet's header in the file, so the first "
                f"{PAYLOAD_BYTES} bytes of frame 0 are out of place. Later frames are right."
            )
    if _is_toggled(head):
        stream = ToggledStream(stream)
        notes.append("The top bit of each word is flipped (the CLI's MSBToggle), and is put back.")
    log = find_log(capture.path)
    if log is None:
        return FilledStream(stream, merged(), is_all=False)
    # Some recorders fill leading gaps. TI's starts with the first packet that it sees.
    missed = max(0, log.first_packet - 1) * PAYLOAD_BYTES * any(head[:PAYLOAD_BYTES])
    gaps = merged((log.gaps - missed).clip(0, stream.size))
    if any((stream.words(a, min(b - a, 64)) << 1).any() for a, b in gaps[:16].tolist()):
        warnings.warn(
            f"{log.path.name} lists gaps where the capture has samples, so it belongs to "
            "another capture. It is not used.",
            MmwaveWarning,
            stacklevel=2,
        )
        return FilledStream(stream, merged(), is_all=False)
    listed = int(np.diff(gaps).sum())
    is_all = log.filled_bytes == listed
    doubt = "" if is_all else " Its total does not confirm that, so zero fill counts as lost too."
    notes.append(f"{log.path.name} lists {listed:,} lost bytes.{doubt}")
    stream = FilledStream(stream, gaps, is_all)
    frame_bytes = capture.radar.frame_bytes if capture.radar else 1
    # A card that was not reset counts on from the capture before, and nothing is missing.
    if not missed or (missed % frame_bytes and not stream.size % frame_bytes):
        return stream
    notes.append(f"The first {missed:,} bytes never arrived. Zeros keep the frames aligned.")
    return _drop_leading_gap(capture, ShiftedStream(stream, -missed), missed)


def _is_toggled(head: bytes) -> bool:
    """Whether the words keep away from zero, as no signal does, without being clipped."""
    sizes = np.abs(np.frombuffer(head, np.int16, len(head) // 2).astype(int))
    return len(sizes) >= 256 and bool(
        np.mean(sizes > 2**14) > 0.99 and np.mean(sizes > 32766) < 0.3
    )
