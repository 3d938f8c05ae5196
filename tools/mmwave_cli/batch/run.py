"""Open and check each input, have its frames processed, and write and tell the result."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path

from mmwave import ConfigError
from mmwave.data.point_frames import PointFrame
from mmwave.data.points import Flag
from mmwave.export.output import atomic_output
from mmwave.export.points import PointWriter, open_points
from mmwave.export.ros import POINTS_TOPIC
from mmwave_cli import console, reports
from mmwave_cli.batch.job import Job
from mmwave_cli.batch.outputs import check_report_name, rehearse
from mmwave_cli.batch.parts import Parts
from mmwave_cli.batch.tally import Tally
from mmwave_cli.compiling import compile_chain
from mmwave_cli.options import RosFlags
from mmwave_cli.settings import Choices
from mmwave_cli.sources import CaptureInput, open_point_source


@dataclass(frozen=True, kw_only=True)
class Request:
    """The flags of `mmwave process`."""

    radar: str | None
    board: str | None
    axes: str | None
    choices: Choices
    ros: RosFlags
    first_frame: int
    frames: int | None
    skip_bytes: int
    skip_lost: bool
    threads: int | None
    on_cluster: bool
    scheduler: str | None
    report: Path | None
    overwrite: bool


def process_all(inputs: Sequence[Path], outputs: Sequence[Path | None], request: Request) -> None:
    """Every input and output is checked before the long work starts."""
    if request.report:
        if len(inputs) > 1:
            raise ConfigError("--report describes one capture. Give one input with it.")
        check_report_name(request.report)
        rehearse(atomic_output(request.report, overwrite=request.overwrite))
    if request.on_cluster and None in outputs:
        raise ConfigError("A Dask run keeps its progress beside its output. Name one with -o.")
    runs = [_Run(path, output, request) for path, output in zip(inputs, outputs, strict=True)]
    stores = [run.parts for run in runs if run.parts]
    if stores:
        from mmwave_cli.batch.cluster import complete_parts

        if request.scheduler is None:
            for parts in stores:
                compile_chain(parts.source.processor)
        complete_parts(stores, request.scheduler, min(parts.source.threads for parts in stores))
    for run in runs:
        run.finish()
    for store in stores:
        store.remove()


class _Run:
    """One input on its way to one output."""

    def __init__(self, path: Path, output: Path | None, request: Request) -> None:
        self.output, self.request = output, request
        self.start_time_s = request.ros.start_time_s
        self.source = source = open_point_source(
            path,
            request.radar,
            request.board,
            request.choices,
            skip_bytes=request.skip_bytes,
            axes=request.axes,
            first_frame=request.first_frame,
            frames=request.frames,
            threads=request.threads,
        )
        self.parts = None
        if isinstance(source, CaptureInput):
            source.skips_lost = request.skip_lost
            if request.on_cluster and output:
                self.parts = Parts(Job.of(source, request.skip_bytes, request.axes), source, output)
        self.overwrite = request.overwrite or bool(self.parts and self.parts.output_is_ours)
        if output:
            if output.is_file() and output.samefile(path):
                raise ConfigError(f"{output} is the input, which is never replaced. Rename it.")
            rehearse(self._open(output))
        source.introduce()

    def finish(self) -> None:
        request, source, tally = self.request, self.source, Tally()
        with ExitStack() as stack:
            writer = stack.enter_context(self._open(self.output)) if self.output else None
            reporter = reports.Reporter(source) if request.report else None
            for frame in self._frames():
                tally.add(frame.points)
                if reporter:
                    reporter.add(frame)
                if writer:
                    writer.write(frame)
        if self.parts:
            self.parts.note_output()
        source.conclude()
        tally.say()
        if self.output:
            console.say(f"Wrote {self.output}")
            self._note_missing_clock(self.output)
        if reporter and request.report:
            reporter.write(request.report, request.overwrite)
            console.say(f"Wrote {request.report}")

    def _open(self, output: Path) -> AbstractContextManager[PointWriter]:
        ros = self.request.ros
        topic = ros.topic or POINTS_TOPIC
        return open_points(output, overwrite=self.overwrite, topic=topic, frame_id=ros.frame_id)

    def _frames(self) -> Iterator[PointFrame]:
        source, self._has_clock = self.source, True
        frames: Iterable[PointFrame] = (
            self.parts.source.watch(self.parts)
            if self.parts
            else console.progress(source, "Processing", source.count)
        )
        for frame in frames:
            if self.request.skip_lost:
                frame = frame._replace(
                    points=frame.points[frame.points["flags"] & Flag.LOST_DATA == 0]
                )
            if self.start_time_s is not None:
                frame = frame._replace(wall_time_s=self.start_time_s + frame.time_s)
            self._has_clock = frame.wall_time_s is not None
            yield frame

    def _note_missing_clock(self, output: Path) -> None:
        if output.suffix.lower() == ".mcap" and not self._has_clock:
            console.say(
                "Note: The input holds no wall-clock time, so the stamps count from 0. Give the "
                "time of frame 0 with --start-time."
            )
