"""Which files make up the capture that a path names."""

import re
import unicodedata
import warnings
from itertools import pairwise
from pathlib import Path

from mmwave.errors import MmwaveWarning, RecordingError
from mmwave.recording.formats.cascade import CASCADE_NAME
from mmwave.recording.streams import PAYLOAD_BYTES

CAPTURE_SUFFIXES = (".bin", ".pcap", ".pcapng", ".npy")

_NUMBERED = re.compile(r"(?P<series>.*_)(?P<number>0|[1-9]\d{0,5})\.bin", re.I)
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
    firsts: dict[tuple[str, str], Path] = {}
    # Shorter names first puts part 2 before part 10.
    for path in sorted(folder.iterdir(), key=lambda path: (len(path.name), path.name)):
        name = path.name.lower()
        if name.startswith(".") or not name.endswith(CAPTURE_SUFFIXES) or not path.is_file():
            continue
        if CASCADE_NAME.fullmatch(name):
            firsts.setdefault(("cascade", ""), path)
        elif not re.search(r"_hdr_(?!0ad)[0-9a-f]{4}_\d+\.bin", name):
            kind = "series" if is_from_ti_recorder(path) else path.suffix
            firsts.setdefault((kind, capture_name(path)), path)
    return sorted(firsts.values())


def only_capture(folder: Path, frame_bytes: int | None) -> Path:
    """The one capture in a folder."""
    found = captures_in(folder)
    if not found:
        raise RecordingError(
            f"The folder {folder} holds no capture ({', '.join(CAPTURE_SUFFIXES)}). Check the path."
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


def parts_of(path: Path, frame_bytes: int | None) -> list[Path]:
    """Every part of the capture that `path` is one of, in order."""
    if not is_from_ti_recorder(path):
        return _studio_series(path, frame_bytes) or [path]
    series = series_of(path)
    if missing := sorted(set(range(max(series))) - set(series)):
        name = re.sub(r"\d+(?=\.bin$)", str(missing[0]), path.name, flags=re.I)
        raise RecordingError(
            f"{path.with_name(name)} is missing, and parts are cut in mid-frame, so every later "
            "frame would be shifted. Restore it, or move the later parts away."
        )
    parts = [series[number] for number in sorted(series)]
    for earlier, later in pairwise(parts):
        old, new = earlier.stat(), later.stat()
        if new.st_mtime < old.st_mtime - 60 and old.st_size < new.st_size:
            warnings.warn(
                f"{later.name} is older and larger than {earlier.name}, so it may be left from an "
                "earlier capture. If so, move it away.",
                MmwaveWarning,
                stacklevel=2,
            )
    return parts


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
