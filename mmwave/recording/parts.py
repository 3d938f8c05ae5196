"""Which files make up the capture that a path names."""

import re
import unicodedata
import warnings
from itertools import accumulate, pairwise
from pathlib import Path

from mmwave.errors import MmwaveWarning, RecordingError
from mmwave.recording.formats.cascade import CASCADE_NAME
from mmwave.recording.streams import PAYLOAD_BYTES

CAPTURE_SUFFIXES = (".bin", ".pcap", ".pcapng", ".npy")
OTHER_SUFFIXES = (".npz", ".mat", ".h5", ".hdf5", ".dat")
"""Such files often lie beside a capture, so they count as one only where nothing else does."""

_RECORD_BYTES = (PAYLOAD_BYTES, PAYLOAD_BYTES + 14)
"""What a packet takes in a part, without and with TI's header."""
_STALE_AFTER_S = 60

_NUMBERED = re.compile(r"(?P<series>.*_)(?P<number>0|[1-9]\d{0,5})\.bin", re.I)
_OTHER_STREAM = re.compile(r"_hdr_(?!0ad)[0-9a-f]{4}_\d+\.bin")
_TI_SERIES = re.compile(r"(.*?)_?(Raw|hdr_[0-9A-F]{4})_$", re.I)


def folded(name: str) -> str:
    """A file's name as Windows and macOS compare it."""
    return unicodedata.normalize("NFC", name).lower()


def capture_name(path: Path) -> str:
    """What the user called a capture: "adc_data" for adc_data_Raw_3.bin."""
    numbered = _NUMBERED.fullmatch(path.name)
    series = _TI_SERIES.match(numbered["series"]) if numbered else None
    return series[1] if series else path.stem


def is_from_ti_recorder(path: Path) -> bool:
    return capture_name(path) != path.stem


def captures_in(folder: Path) -> list[Path]:
    """The first file of each capture in a folder."""
    # Shorter names first puts part 2 before part 10.
    paths = sorted(folder.iterdir(), key=lambda path: (len(path.name), path.name))
    paths = [path for path in paths if not path.name.startswith(".") and path.is_file()]
    firsts: dict[tuple[str, str], Path] = {}
    indices = []
    for path in paths:
        name = path.name.lower()
        if cascade := CASCADE_NAME.fullmatch(name):
            if cascade[3] == "idx":
                indices.append(path)
            else:
                firsts.setdefault(("cascade", ""), path)
        elif name.endswith(CAPTURE_SUFFIXES) and not _OTHER_STREAM.search(name):
            kind = "series" if is_from_ti_recorder(path) else path.suffix
            firsts.setdefault((kind, capture_name(path)), path)
    others = [path for path in paths if path.suffix.lower() in OTHER_SUFFIXES]
    return sorted(firsts.values()) or indices[:1] or others


def only_capture(folder: Path, frame_bytes: int | None) -> Path:
    """The one capture in a folder."""
    found = captures_in(folder)
    if not found:
        suffixes = ", ".join(CAPTURE_SUFFIXES + OTHER_SUFFIXES)
        raise RecordingError(
            f"The folder {folder} holds no capture ({suffixes}). Check the path, or name the file."
        )
    if len(found) == 1 or set(found) == set(_studio_series(found[0], frame_bytes)):
        return found[0]
    # Studio leaves name.bin beside the name_Raw_0.bin that it was made from.
    if len(found) == 2 and len({capture_name(path) for path in found}) == 1:
        plain = [path for path in found if not is_from_ti_recorder(path)]
        if [path.suffix.lower() for path in plain] == [".bin"]:
            return plain[0]
    names = ", ".join(path.name for path in found[:8]) + ", ..." * (len(found) > 8)
    raise RecordingError(f"The folder {folder} holds {len(found)} captures: {names}. Name one.")


def parts_of(
    path: Path, frame_bytes: int | None, logged_packets: int | None
) -> tuple[list[Path], list[Path]]:
    """The parts of the capture that `path` is one of, in order, and the stale ones after them.

    TI's recorder overwrites as many parts as it needs, and leaves those of a longer earlier run.
    `logged_packets` is how many packets its log says that it wrote.
    """
    if not is_from_ti_recorder(path):
        return _studio_series(path, frame_bytes) or [path], []
    series = series_of(path)
    count = next(number for number in range(len(series) + 1) if number not in series)
    parts = [series[number] for number in range(count)]
    sizes = [part.stat().st_size for part in parts]
    if logged := _logged_end(sizes, logged_packets):
        count = logged
    elif short := _short_end(sizes):
        count = short
    elif count < len(series):
        name = re.sub(r"\d+(?=\.bin$)", str(count), path.name, flags=re.I)
        raise RecordingError(
            f"{path.with_name(name)} is missing, and parts are cut in mid-frame, so every later "
            "frame would be shifted. Restore it, or move the later parts away."
        )
    for earlier, later in pairwise(parts[: 0 if logged else count]):
        if later.stat().st_mtime < earlier.stat().st_mtime - _STALE_AFTER_S:
            warnings.warn(
                f"{later.name} is older than {earlier.name}, so it may be left from an earlier "
                "capture. If so, move it and the later parts away.",
                MmwaveWarning,
                stacklevel=2,
            )
            break
    return parts[:count], [series[number] for number in sorted(series)[count:]]


def _logged_end(sizes: list[int], packets: int | None) -> int | None:
    """How many parts hold that many packets, of which the last may be short."""
    for count, total in enumerate(accumulate(sizes), 1) if packets else ():
        if any(-(-total // record) == packets for record in _RECORD_BYTES):
            return count
    return None


def _short_end(sizes: list[int]) -> int | None:
    """How many parts lead up to a short one that others follow. Full parts are all of one size."""
    full = max(sizes, default=0)
    if all(full % record for record in _RECORD_BYTES):
        return None
    # A short packet in mid-capture leaves a part up to one packet short.
    is_short = [size <= full - PAYLOAD_BYTES for size in sizes[:-1]]
    return is_short.index(True) + 1 if any(is_short) else None


def series_of(path: Path) -> dict[int, Path]:
    """The files that are named as this one but for their numbers."""
    own = _NUMBERED.fullmatch(path.name)
    if not own:
        return {}
    matches = ((_NUMBERED.fullmatch(other.name), other) for other in path.parent.iterdir())
    return {int(m["number"]): other for m, other in matches if m and m["series"] == own["series"]}


def _studio_series(path: Path, frame_bytes: int | None) -> list[Path]:
    """name_0.bin, name_1.bin and so on, if their sizes show one capture and not several."""
    series = series_of(path)
    if len(series) < 2 or set(series) != set(range(len(series))):
        return []
    parts = [series[number] for number in range(len(series))]
    sizes = [part.stat().st_size for part in parts]
    if frame_bytes and sizes[0] % frame_bytes and not sum(sizes) % frame_bytes:
        return parts
    is_cut_size = sizes[0] % PAYLOAD_BYTES == 0 and -sizes[0] % 2**20 < PAYLOAD_BYTES
    is_even = len(set(sizes[:-1])) == 1 and sizes[-1] <= sizes[0]
    return parts if is_even and (is_cut_size or sizes[0] == 2**30) else []
