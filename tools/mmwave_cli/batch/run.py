"""Open and check each input, have its frames processed, and write and tell the result."""

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from mmwave import ConfigError, StoredFrames, open_frames
from mmwave.data.points import Flag, Points
from mmwave.export import atomic_output, open_points
from mmwave.recording import check_clipping
from mmwave.recording.checks.samples import examine_frames
from mmwave_cli import console
from mmwave_cli.batch.job import Job, Selection, select_frames
from mmwave_cli.batch.outputs import rehearse
from mmwave_cli.batch.parts import Parts
from mmwave_cli.batch.tally import Tally
from mmwave_cli.settings import Choices
from mmwave_cli.summary import radar_rows
from processing import Processor

_THREAD_FRAME_BYTES = 2**28
"""Threads are by default so few that together they work on this much of frames."""


@dataclass(frozen=True, kw_only=True)
class Request:
    """The flags of `mmwave process`."""

    radar: str | None
    board: str | None
    choices: Choices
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
        if request.report.suffix.lower() not in (".html", ".htm"):
            raise ConfigError(f"--report writes a web page, so {request.report} must end in .html.")
        rehearse(atomic_output(request.report, overwrite=request.overwrite))
    if request.on_cluster and None in outputs:
        raise ConfigError("A Dask run keeps its progress beside its output. Name one with -o.")
    runs = [_Run(path, output, request) for path, output in zip(inputs, outputs, strict=True)]
    stores = [run.parts for run in runs if run.parts]
    if stores:
        from mmwave_cli.batch.cluster import complete_parts

        complete_parts(stores, request.scheduler, min(run.threads for run in runs))
    for run in runs:
        run.finish()
    for store in stores:
        store.remove()


class _Run:
    """One input on its way to one output."""

    def __init__(self, path: Path, output: Path | None, request: Request) -> None:
        self.path, self.output, self.request = path, output, request
        skip_bytes = request.skip_bytes
        source = open_frames(path, request.radar, board=request.board, skip_bytes=skip_bytes)
        radar = source.radar
        numbers = select_frames(path, len(source), request.first_frame, request.frames)
        self.frames = Selection(source, numbers)
        processor = request.choices.processor(radar)
        self.job = Job(
            path.resolve(), radar, skip_bytes, processor.settings, processor.calibration, numbers
        )
        self.threads = request.threads or max(
            1, min(_cores(), 8, len(numbers), _THREAD_FRAME_BYTES // radar.frame_bytes)
        )
        self.parts = Parts(self.job, source, output) if request.on_cluster and output else None
        self.overwrite = request.overwrite or bool(self.parts and self.parts.output_is_ours)
        if output:
            rehearse(open_points(output, overwrite=self.overwrite))

        self.warnings = _introduce(path, source, processor)

    def finish(self) -> None:
        request, job, tally = self.request, self.job, Tally()
        with warnings.catch_warnings(action="ignore"):  # They were shown with the first one.
            processor = job.processor()
        with ExitStack() as stack:
            takers = [tally.add]
            if self.output:
                writer = stack.enter_context(open_points(self.output, overwrite=self.overwrite))
                takers.append(writer.write)
            if request.report:
                from mmwave_cli import reports

                summary = reports.PointSummary()
                takers.append(summary.add)
            clouds: Iterable[Points] = (
                self._saved_points(self.parts)
                if self.parts
                else console.progress(
                    processor.stream(self.frames, self.threads), "Processing", len(self.frames)
                )
            )
            for points in clouds:
                if request.skip_lost:
                    points = points[points["flags"] & Flag.LOST_DATA == 0]
                for take in takers:
                    take(points)
        if self.parts:
            self.parts.note_output()
        self._warn_of_loss()
        tally.say(len(self.frames))
        if self.output:
            console.say(f"Wrote {self.output}")
        if request.report:
            reports.write_capture_report(
                request.report,
                self.frames,
                processor,
                summary,
                title=str(self.path),
                warnings=self.warnings,
                overwrite=request.overwrite,
            )
            console.say(f"Wrote {request.report}")

    def _saved_points(self, parts: Parts) -> Iterator[Points]:
        for points, lost in parts:
            self.frames.lost.update(lost.tolist())
            yield points

    def _warn_of_loss(self) -> None:
        if lost := sorted(self.frames.lost):
            listed = ", ".join(map(str, lost[:8])) + (", ..." if len(lost) > 8 else "")
            fate = (
                "They were left out."
                if self.request.skip_lost
                else "Their points are flagged lost_data; --skip-lost leaves them out."
            )
            self.warnings.append(
                f"{len(lost):,} of {len(self.frames):,} frames of {self.path} lost data "
                f"({listed}). {fate}"
            )
            console.warn(self.warnings[-1])


def _introduce(path: Path, source: StoredFrames, processor: Processor) -> list[str]:
    """Say how an input is read and what looks wrong in it. The warnings are returned."""
    radar, calibration, examination = source.radar, processor.calibration, examine_frames(source)
    rows, findings = radar_rows(radar), examination.findings
    if calibration and calibration.found_code:
        with warnings.catch_warnings(action="ignore"):
            used = replace(radar, code=calibration.code_for(radar.subframes[0]))
        if used.code != radar.code:
            rows = radar_rows(used)
            findings = [finding for finding in findings if finding.check != "code"]
    console.say_table([("Input", str(path)), *rows])
    notes = (*source.notes, *radar.notes, *processor.notes, examination.doubt_of_order(radar))
    for note in dict.fromkeys(filter(None, notes)):
        console.say(f"Note: {note}")
    doubts = [finding.message for finding in findings] + check_clipping(source)
    for text in doubts:
        console.warn(text)
    return doubts


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
