"""The folder that `mmwave capture --points` writes.

It holds the data port's bytes as they came, so TI's own tools read them too; a line for each frame
with the time at which it came; the radar; and a manifest with the format's version. The first two
only grow, so the folder opens with every whole frame however the writing stopped.
"""

import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from mmwave.errors import RecordingError
from mmwave.recording import manifest
from mmwave.text import read_text
from mmwave.waveform.radar import Radar

FORMAT_VERSION = 1
DATA_NAME, TIMES_NAME, MANIFEST_NAME = "points.dat", "points_times.csv", "points.json"
_TIMES_HEADER = "offset,wall_time_s"
_TABLE_SUFFIXES = (".csv", ".parquet", ".mat", ".npy", ".mcap", ".ply", ".pcd")
_NAMES = (
    *(DATA_NAME, TIMES_NAME, MANIFEST_NAME),
    *(manifest.DATA_NAME, manifest.MANIFEST_NAME, manifest.JOURNAL_NAME, manifest.RADAR_NAME),
)


class PointRecorder:
    """Writes a stream's folder. It checks the folder at once, but touches it only when given bytes.

    Args:
        folder: Where to write. It is made if it is missing.
        radar: The radar that the board plays, if it is known.
        overwrite: Whether to replace a recording, of points or of samples, that the folder holds.

    Attributes:
        sent: The commands that the board was given. Set it before the first bytes.
    """

    def __init__(self, folder: Path, radar: Radar | None, overwrite: bool) -> None:
        self._folder, self._radar_text = folder, radar.to_toml() if radar else None
        self.sent: tuple[str, ...] = ()
        self._files: list[BinaryIO] = []
        self._open = ExitStack()
        if folder.suffix.lower() in _TABLE_SUFFIXES and not folder.is_dir():
            raise RecordingError(
                f"Points are recorded to a folder, but {folder} is named like a table. Record to "
                f"{folder.with_suffix('')}, then run: mmwave process {folder.with_suffix('')} -o "
                f"{folder}"
            )
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise RecordingError(
                f"Cannot record to {folder}, as {existing} is not a folder that you can write. "
                "Choose another name."
            )
        present = [name for name in _NAMES if os.path.lexists(folder / name)]
        if present and not overwrite:
            raise RecordingError(
                f"{folder} already holds {', '.join(present)}. "
                "Choose another folder, or pass --overwrite."
            )

    def append(self, data: bytes, times: Iterable[tuple[int, float]] = ()) -> None:
        """Add bytes, and for each frame that they complete its offset and its wall-clock time."""
        lines = "".join(f"{offset},{time_s:.6f}\n" for offset, time_s in times)
        with self._explained():
            if not self._files:
                self._begin()
            for file, content in zip(self._files, (data, lines.encode()), strict=True):
                file.write(content)
                file.flush()

    def close(self) -> None:
        with self._explained():
            self._open.close()

    def _begin(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        for name in _NAMES:
            (self._folder / name).unlink(missing_ok=True)
        created = datetime.now(UTC).isoformat(timespec="seconds")
        keys = {"format_version": FORMAT_VERSION, "created": created, "sent": self.sent}
        (self._folder / MANIFEST_NAME).write_text(json.dumps(keys, indent=2) + "\n")
        if self._radar_text:
            (self._folder / manifest.RADAR_NAME).write_text(self._radar_text, encoding="utf-8")
        paths = self._folder / DATA_NAME, self._folder / TIMES_NAME
        self._files = [self._open.enter_context(path.open("xb")) for path in paths]
        self._files[1].write(f"{_TIMES_HEADER}\n".encode())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RecordingError(
                f"Cannot write to {self._folder}: {error.strerror}. The frames so far are kept. "
                "Check its rights and the free space."
            ) from None


def is_recorded(path: Path) -> bool:
    """Whether a stream's file is that of such a folder."""
    return path.name == DATA_NAME and path.with_name(MANIFEST_NAME).is_file()


def read_times(folder: Path) -> dict[int, float]:
    """The wall-clock time of each frame, by the offset of its first packet."""
    path = folder / MANIFEST_NAME
    try:
        version = json.loads(read_text(path))["format_version"]
        is_newer = version > FORMAT_VERSION
    except (ValueError, RecursionError, LookupError, TypeError):
        raise RecordingError(
            f"{path} is damaged, as it gives no format_version. Restore it, or move it away to "
            f"read {DATA_NAME} without its times."
        ) from None
    if is_newer:
        raise RecordingError(
            f"{path} has format_version {version}, but this release reads up to {FORMAT_VERSION}. "
            "Upgrade mmwave-ddma."
        )
    path, times = folder / TIMES_NAME, {}
    # What follows the last line end was cut short.
    lines = path.read_bytes().split(b"\n")[1:-1] if path.is_file() else []
    for number, line in enumerate(lines, 2):
        try:
            offset, time_s = line.split(b",")
            times[int(offset)] = float(time_s)
            if not math.isfinite(float(time_s)):
                raise ValueError
        except ValueError:
            raise RecordingError(
                f"Line {number} of {path} is not `{_TIMES_HEADER}`. Delete that line; its frame "
                "will have no wall-clock time."
            ) from None
    return times
