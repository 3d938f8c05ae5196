"""A report that is gathered while a command reads its input."""

from pathlib import Path

from mmwave import RecordingError
from mmwave.data.point_frames import PointFrame
from mmwave.export.output import atomic_output
from mmwave_cli import console
from mmwave_cli.reports.capture import add_capture, add_points
from mmwave_cli.reports.page import Page
from mmwave_cli.reports.point_summary import PointSummary
from mmwave_cli.reports.tracks import add_tracks
from mmwave_cli.sources import CaptureInput, Input
from mmwave_cli.tracking.following import compile_tracking
from mmwave_cli.tracking.summary import TrackSummary
from processing.objects import Objects, Tracker


class Reporter:
    """Give it each frame of `source`, by `add` or if it is tracked already by `add_tracked`."""

    def __init__(self, source: Input) -> None:
        self._source, self._points, self._tracks = source, PointSummary(), TrackSummary()
        self._tracker, self._refusal = Tracker(source.radar), ""
        compile_tracking(source.processor)

    def add(self, frame: PointFrame) -> None:
        self._points.add(frame.points)
        if not self._refusal:
            try:
                self._tracks.add(self._tracker.update(frame))
            except RecordingError as error:
                self._refusal = f"There are no tracks. {error}"

    def add_tracked(self, frame: PointFrame, found: Objects) -> None:
        self._points.add(frame.points)
        self._tracks.add(found)

    def write(self, path: Path, overwrite: bool, title: str | None = None) -> None:
        """Write the page, with every note and warning that the command has printed."""
        source = self._source
        with atomic_output(path, overwrite=overwrite) as draft:
            page = Page(title or str(source.path))
            page.table(source.rows)
            page.remarks("note", source.told_notes)
            if source.radar:
                page.listing("radar.toml", source.radar.to_toml())
            if isinstance(source, CaptureInput):
                add_capture(page, source.frames, source.processor, self._points, console.warned)
            else:
                page.heading("Health")
                page.remarks("warning", console.warned)
                page.remarks("ok", [] if console.warned else ["No damage or loss is known."])
                add_points(page, self._points, source.processor)
            if self._refusal:
                page.remarks("note", [self._refusal])
            elif self._tracks.frames:
                add_tracks(page, self._tracks, self._points.sample)
            page.save(draft)
