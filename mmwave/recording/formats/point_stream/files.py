"""A point stream in a file, or in the folder that `mmwave capture --points` wrote."""

import statistics
import warnings
from array import array
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from mmwave.data.point_frames import PointFrame, PointSource
from mmwave.errors import ConfigError, MmwaveWarning, RecordingError
from mmwave.recording import manifest
from mmwave.recording.config_search import find_config
from mmwave.recording.formats.point_stream import folder
from mmwave.recording.formats.point_stream.frames import (
    FrameJoiner,
    Group,
    Interpreter,
    clock_period_s,
)
from mmwave.recording.formats.point_stream.packets import MAGIC, PacketSplitter, StreamStats
from mmwave.recording.parts import CAPTURE_SUFFIXES
from mmwave.waveform.radar import Radar

_READ_BYTES = 2**18
"""How much is read at once, and searched for the magic word. It takes the data port 3 s."""
_PERIOD_TOLERANCE = 0.05
"""A config's frame period may differ from the measured one by this share."""


class PointStream(PointSource):
    """The frames of a stored point stream. `len` and indexing count the frames that are there.

    A frame's `number` follows the firmware's counter, from 0, so it skips frames that were lost.
    `open_point_stream` makes one.

    Attributes:
        path: The file that holds the packets.
        radar: The config that was named or found, or None.
        notes: What was found and assumed.
        warnings: What looks wrong: damage, gaps, or a config that does not fit.
        stats: The counts of `frames`, `damaged_packets`, `missing_frames` and so on.
        points: The number of points in all frames.
        period_s: The frame period.
        period_assumed: Whether nothing told the period, so that it is a guess.
        sdk_version: The firmware's version, such as "3.6.0.0".
        platform: The chip that the firmware names, such as "1843".
        tlv_types: The types of TLV that the packets hold.
    """

    def __init__(self, path: Path, radar: Radar | None, notes: list[str]) -> None:
        self.path, self.radar, self.stats = path, radar, StreamStats()
        self.warnings: list[str] = []
        self._interpreter = Interpreter(radar)
        self._wall_times = folder.read_times(path.parent) if folder.is_recorded(path) else {}
        self._numbers, self._starts, self._stops = array("q"), array("q"), array("q")
        periods_s, subframes, sent_points = self._survey()
        if not self._numbers:
            raise RecordingError(_explain_no_frame(path, self.stats))
        self.points = sent_points - self.stats.bad_points
        self.tlv_types = tuple(sorted(kind for kind in self._interpreter.types if kind >= 0))
        notes = notes + self._settle_period(periods_s) + self._interpreter.notes()
        self.period_s, self.notes = self._interpreter.period_s, tuple(notes)
        if radar and subframes > len(radar.subframes):
            self.warnings.append(
                f"The stream has {subframes} sub-frames, but the config has "
                f"{len(radar.subframes)}. Name the stream's own config with --radar."
            )
        self.warnings += self.stats.doubts()

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: int) -> PointFrame:
        start, stop = self._starts[index], self._stops[index]
        data = _read(self.path, start, stop - start)
        if not (packets := list(PacketSplitter(StreamStats()).feed(data, is_last=True))):
            raise RecordingError(f"{self.path} changed while it was being read. Open it again.")
        group = Group(self._numbers[index], packets)
        return self._interpreter.frame(group, self._wall_times.get(start))

    def __iter__(self) -> Iterator[PointFrame]:
        return map(self.__getitem__, range(len(self)))

    def _survey(self) -> tuple[list[float], int, int]:
        """Index the frames. Returns the measured periods, and how many sub-frames and points."""
        periods_s, subframes, points, last = [], 0, 0, None
        for group in self._groups():
            self._interpreter.learn(group)
            first, final = group.packets[0], group.packets[-1]
            self._numbers.append(group.number)
            self._starts.append(first.start)
            self._stops.append(final.stop)
            subframes = max(subframes, final.subframe + 1)
            points += sum(len(packet.cloud.velocity) for packet in group.packets)
            if last is None:
                self.sdk_version = ".".join(map(str, first.version.to_bytes(4, "big")))
                self.platform = f"{first.platform & 0xFFFF:04x}"
            elif period_s := clock_period_s(last, group):
                periods_s.append(period_s)
            last = group
        return periods_s, subframes, points

    def _groups(self) -> Iterator[Group]:
        splitter, joiner = PacketSplitter(self.stats), FrameJoiner(self.stats)
        offset, is_last = 0, False
        while not is_last:
            data = _read(self.path, offset, _READ_BYTES)
            offset, is_last = offset + len(data), not data
            yield from joiner.feed(splitter.feed(data, is_last), is_last)

    def _settle_period(self, periods_s: list[float]) -> list[str]:
        """Check the config's period, or find one without it. Returns a note of how."""
        measured_s = round(statistics.median(periods_s), 4) if periods_s else None
        if self.radar:
            stated_s = self.radar.frame_period_s
            if measured_s and abs(measured_s / stated_s - 1) > _PERIOD_TOLERANCE:
                self.warnings.append(
                    f"The config's frame period of {stated_s * 1e3:g} ms is used, but the board's "
                    f"clock gives {measured_s * 1e3:g} ms. Name the stream's own config with "
                    "--radar."
                )
            return []
        source = "the board's clock"
        first_s, last_s = (self._wall_times.get(self._starts[end]) for end in (0, -1))
        if not measured_s and first_s and last_s and last_s > first_s:
            measured_s, source = (last_s - first_s) / self._numbers[-1], "the recorded times"
        if measured_s:
            self._interpreter.period_s = measured_s
            return [
                f"There is no config. By {source}, the frame period is {measured_s * 1e3:.4g} ms."
            ]
        self.period_assumed = True
        return [
            "There is no config and the stream has no clock, so the frame period is assumed to be "
            f"{self._interpreter.period_s * 1e3:g} ms. If it is not, times and tracks are wrong: "
            "name the .cfg that the demo ran with --radar."
        ]


def is_point_stream(path: str | PathLike[str]) -> bool:
    """Whether a file or folder holds a demo's point stream, and not ADC samples.

    A file is known by the packets' magic word, wherever in a packet it begins.

    Args:
        path: A file, or a folder. A folder counts if all its captures are point streams.
    """
    return bool(_stream_files(Path(path)))


def open_point_stream(
    path: str | PathLike[str],
    radar: Radar | str | PathLike[str] | None = None,
    board: str | None = None,
) -> PointStream:
    """Open the points that one of TI's demos sent. Damaged packets are skipped and counted.

    It reads the demos of SDK 1 to 4 and the L-SDK, and people tracking. Each of the result's
    `warnings` is also given as a `MmwaveWarning`.

    Args:
        path: The data port's bytes in a file, or the folder of `mmwave capture --points`.
        radar: A `Radar`, or anything that `Radar.load` takes. Without it, a config beside the file
            is used. It gives the frame period, and the size of a bin where the demo sends bins.
        board: The antenna board, if the config does not name it. The points do not depend on it.

    Returns:
        The frames, which are read on demand.
    """
    path = Path(path)
    files = _stream_files(path)
    if not files:
        found = "holds no packet of TI's demos" if path.exists() else "does not exist"
        raise RecordingError(f"{path} {found}. Check the path; `open_frames` opens ADC samples.")
    if len(files) > 1:
        names = ", ".join(file.name for file in files[:8]) + ", ..." * (len(files) > 8)
        raise RecordingError(f"The folder {path} holds {len(files)} streams: {names}. Name one.")
    notes: list[str] = []
    if radar is None:
        radar, notes = _config_beside(files[0], board)
    elif not isinstance(radar, Radar):
        radar = load_quietly(radar, board)
    stream = PointStream(files[0], radar, notes)
    for text in stream.warnings:
        warnings.warn(text, MmwaveWarning, stacklevel=2)
    return stream


def load_quietly(
    source: str | PathLike[str], board: str | None, firmware: str | None = None
) -> Radar:
    """Load a config without the reader's warnings, which are all about raw samples."""
    with warnings.catch_warnings(action="ignore", category=MmwaveWarning):
        return Radar.load(source, board=board, firmware=firmware)


def _config_beside(path: Path, board: str | None) -> tuple[Radar | None, list[str]]:
    """The points are of use without a config, so one that cannot be read only draws a note."""
    try:
        if found := find_config(path, board):
            return load_quietly(found[0], board), [f"The config is {found[0].name}, {found[1]}."]
    except ConfigError as error:
        return None, [f"No config is used. {error}"]
    return None, []


def _stream_files(path: Path) -> list[Path]:
    try:
        if not path.is_dir():
            files = [path] if path.is_file() else []
        elif (path / manifest.DATA_NAME).exists():
            return []
        elif folder.is_recorded(path / folder.DATA_NAME):
            files = [path / folder.DATA_NAME]
        else:
            suffixes = (".dat", *CAPTURE_SUFFIXES)
            files = [file for file in sorted(path.iterdir()) if file.suffix.lower() in suffixes]
        return files if all(MAGIC in _read(file, 0, _READ_BYTES) for file in files) else []
    except (OSError, RecordingError):
        return []


def _read(path: Path, offset: int, count: int) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(count)
    except OSError as error:
        raise RecordingError(f"Cannot read {path}: {error.strerror}. Check the file.") from None


def _explain_no_frame(path: Path, stats: StreamStats) -> str:
    if stats.lab_packets > stats.damaged_packets:
        cause = (
            "Its 44-byte headers are those of TI's area scanner or door demo, which is not read."
        )
    elif stats.damaged_packets:
        cause = (
            f"Its {stats.damaged_packets:,} packets are damaged, or from a lab with a layout of "
            "its own. Check that it was saved as binary, at the right baud rate."
        )
    else:
        cause = "Record for longer."
    return f"{path} is a point stream of TI's, but holds no whole frame. {cause}"
