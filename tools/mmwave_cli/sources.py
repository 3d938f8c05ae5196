"""Any input of a command as frames of points: ADC samples through the chain, or a point stream."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path

from mmwave import Frame, StoredFrames, open_frames
from mmwave.data.frames import FrameRange
from mmwave.data.point_frames import PointFrame, PointSource
from mmwave.data.points import Flag
from mmwave.recording import check_clipping
from mmwave.recording.checks.samples import examine_frames
from mmwave.recording.formats.point_stream import PointStream, is_point_stream
from mmwave.recording.formats.point_stream.files import load_quietly
from mmwave.recording.formats.point_stream.tables import PointTable, is_point_table
from mmwave_cli import console
from mmwave_cli.compiling import compile_chain, usable_cores
from mmwave_cli.options import frame_numbers
from mmwave_cli.settings import Choices
from mmwave_cli.streams.inspection import open_stream, refuse_flags, stream_rows
from mmwave_cli.summary import radar_rows
from processing import Processor
from processing.array_fit import ArrayFit

_THREAD_FRAME_BYTES = 2**28
"""Threads are by default so few that together they work on this much of frames."""
_MOST_THREADS = 8
_FRAMES_LISTED = 8


class Input(PointSource):
    """A source of points that tells the user how it is read, and what looks wrong with it.

    Attributes:
        path: What the user named.
        count: The number of frames, or None if it is not known before they are read.
        processor: The chain that finds the points, or None where they come ready.
        rows, told_notes: What `introduce` printed, for a report to repeat.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.count: int | None = None
        self.processor: Processor | None = None
        self.rows: list[tuple[str, str]] = []
        self.told_notes: list[str] = []

    def introduce(self) -> None:
        """Print the radar, the notes and the warnings. Call it before reading the frames."""

    def conclude(self) -> None:
        """Print the warnings that only reading every frame could show."""

    def _say(self, rows: list[tuple[str, str]], *notes: str | None) -> None:
        self.rows, self.told_notes = rows, list(dict.fromkeys(filter(None, notes)))
        console.say_table([("Input", str(self.path)), *rows])
        for note in self.told_notes:
            console.say(f"Note: {note}")


class Selection(FrameRange):
    """Some frames of a source. `lost` gathers the numbers of those that were read with gaps.

    With a label as `progress`, a loop over them shows a progress bar.
    """

    def __init__(self, source: StoredFrames, numbers: range, progress: str | None = None) -> None:
        super().__init__(source, numbers)
        self.lost: set[int] = set()
        self._label = progress

    def __iter__(self) -> Iterator[Frame]:
        frames = super().__iter__()
        return console.progress(frames, self._label, len(self)) if self._label else frames

    def _read(self, index: int) -> Frame:
        frame = super()._read(index)
        if frame.lost_chirps:
            self.lost.add(frame.index)
        return frame

    def describe_loss(self, name: Path) -> str:
        """A sentence that counts and lists the frames that lost data."""
        lost = sorted(self.lost)
        listed = [*map(str, lost[:_FRAMES_LISTED]), *["..."] * (len(lost) > _FRAMES_LISTED)]
        return f"{len(lost):,} of {len(self):,} frames of {name} lost data ({', '.join(listed)})."


class CaptureInput(Input):
    """The points that the chain finds in frames `numbers` of a capture."""

    processor: Processor

    def __init__(
        self,
        path: Path,
        source: StoredFrames,
        numbers: range,
        choices: Choices,
        threads: int | None,
    ) -> None:
        super().__init__(path)
        self.radar, self.notes, self.count = source.radar, source.notes, len(numbers)
        self.source, self.numbers, self.frames = source, numbers, Selection(source, numbers)
        self.processor = choices.processor(source.radar)
        fitting = _THREAD_FRAME_BYTES // source.radar.frame_bytes
        self.threads = threads or max(1, min(usable_cores(), _MOST_THREADS, len(numbers), fitting))
        self.skips_lost, self.array_fit = False, ArrayFit(self.processor)

    def __iter__(self) -> Iterator[PointFrame]:
        compile_chain(self.processor)
        return self.watch(self.processor.point_frames(self.frames, self.threads))

    def watch(self, frames: Iterable[PointFrame]) -> Iterator[PointFrame]:
        """Pass on this capture's frames, wherever they were processed, for `conclude` to judge."""
        for frame in frames:
            self.array_fit.add(frame.points)
            yield frame

    def introduce(self) -> None:
        source, calibration = self.source, self.processor.calibration
        radar, examination = source.radar, examine_frames(source)
        rows, findings = radar_rows(radar), examination.findings
        if calibration and calibration.found_code:
            with warnings.catch_warnings(action="ignore"):
                used = replace(radar, code=calibration.code_for(radar.subframes[0]))
            if used.code != radar.code:
                rows = radar_rows(used)
                findings = [finding for finding in findings if finding.check != "code"]
        doubt = examination.doubt_of_order(radar)
        self._say(rows, *source.notes, *radar.notes, *self.processor.notes, doubt)
        for text in [finding.message for finding in findings] + check_clipping(source):
            console.warn(text)

    def conclude(self) -> None:
        if self.frames.lost:
            fate = (
                "They were left out." if self.skips_lost else "Their points are flagged lost_data."
            )
            console.warn(f"{self.frames.describe_loss(self.path)} {fate}")
        warn_of_points(self.processor, self.array_fit, len(self.numbers), self.path)

    def close(self) -> None:
        self.source.close()


class StreamInput(Input):
    """The ready points in frames `numbers` of a stream or a table, within the range limits."""

    def __init__(
        self, path: Path, stream: PointStream | PointTable, numbers: range, choices: Choices
    ) -> None:
        super().__init__(path)
        self.radar, self.notes, self.count = stream.radar, stream.notes, len(numbers)
        self.stream, self.numbers, self.period_assumed = stream, numbers, stream.period_assumed
        self._choices = choices

    def __getitem__(self, index: int) -> PointFrame:
        return within_range(self.stream[index], self._choices)

    def __iter__(self) -> Iterator[PointFrame]:
        return map(self.__getitem__, self.numbers)

    def introduce(self) -> None:
        stream = self.stream
        if isinstance(stream, PointTable):
            self._say([("Table", f"{len(stream.points):,} points in {len(stream):,} frames")])
            return
        # The radar's own notes are about its samples, which a stream does not hold.
        self._say(stream_rows(stream), *self.notes)
        for text in stream.warnings:
            console.warn(text)

    def close(self) -> None:
        self.stream.close()


def warn_of_points(processor: Processor, array_fit: ArrayFit, frames: int, name: Path) -> None:
    """Print what the chain has seen in its frames: interference, and an array that fits badly."""
    if count := processor.flagged_frames[Flag.INTERFERENCE]:
        console.warn(
            f"Another radar interferes in {count:,} of {frames:,} frames of {name}. "
            "Its bursts were repaired, and the points of those frames are flagged interference."
        )
    if misfit := array_fit.warning():
        console.warn(misfit)


def within_range(frame: PointFrame, choices: Choices) -> PointFrame:
    """A frame without the points beyond --min-range-m and --max-range-m."""
    range_m = frame.points["range_m"]
    outside = (range_m < choices.min_range_m) | (range_m > choices.max_range_m)
    return frame._replace(points=frame.points[~outside]) if outside.any() else frame


def flags_for_samples(choices: Choices) -> dict[str, bool]:
    """Whether each processing flag was given that ready points would pass over silently."""
    gated = replace(choices, min_range_m=0.0, max_range_m=math.inf)
    return {key.name: getattr(gated, key.name) != key.default for key in fields(gated)}


def open_point_source(
    path: Path,
    radar: str | None,
    board: str | None,
    choices: Choices,
    *,
    skip_bytes: int = 0,
    axes: str | None = None,
    first_frame: int = 0,
    frames: int | None = None,
    threads: int | None = None,
) -> Input:
    """Open a capture or ready points by a command's flags. It prints nothing yet."""
    if (is_table := is_point_table(path)) or is_point_stream(path):
        refuse_flags(
            f"{path} holds", skip_bytes=skip_bytes, axes=axes, **flags_for_samples(choices)
        )
        stream: PointStream | PointTable
        if is_table:
            stream = PointTable(path, load_quietly(radar, board) if radar else None)
        else:
            stream = open_stream(path, radar, board)
        numbers = frame_numbers(len(stream), first_frame, frames, path)
        return StreamInput(path, stream, numbers, choices)
    source = open_frames(path, radar, board=board, skip_bytes=skip_bytes, axes=axes)
    numbers = frame_numbers(len(source), first_frame, frames, path)
    return CaptureInput(path, source, numbers, choices, threads)
