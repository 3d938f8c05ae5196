"""Track an input's frames, and write and tell the result."""

import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from mmwave import ConfigError, MmwaveError
from mmwave.data.point_frames import PointFrame
from mmwave.data.tracks import EGO
from mmwave.export import open_points, open_table, open_tracks
from mmwave.export.output import atomic_output
from mmwave.export.tracks import TRACKS_TOPIC
from mmwave_cli import console, reports
from mmwave_cli.batch.outputs import check_report_name, rehearse
from mmwave_cli.options import RosFlags
from mmwave_cli.sources import Input
from mmwave_cli.tracking.following import Following, compile_tracking
from mmwave_cli.tracking.live_input import LiveInput
from mmwave_cli.tracking.summary import TrackSummary
from processing.objects import Objects

_STATUS_S = 1.0


@dataclass(frozen=True)
class Outputs:
    """The files of `mmwave track`."""

    tracks: Path | None
    ego: Path | None
    points: Path | None
    report: Path | None
    ros: RosFlags
    overwrite: bool

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.tracks, self.ego, self.points, self.report) if path]


def track_all(source: Input, following: Following, to: Outputs) -> None:
    """Every output is opened before the long work starts. A live run keeps what came."""
    _refuse_clashes(source, to)
    if to.report:
        check_report_name(to.report)
        rehearse(atomic_output(to.report, overwrite=to.overwrite))
    tracker, summary = following.tracker(source.radar), TrackSummary()
    ros, start_time_s = to.ros, to.ros.start_time_s
    failures: list[BaseException] = []
    has_clock = True
    with ExitStack() as files:
        keys = {"overwrite": to.overwrite}
        tracks = to.tracks and files.enter_context(
            open_tracks(to.tracks, topic=ros.topic or TRACKS_TOPIC, frame_id=ros.frame_id, **keys)
        )
        ego = to.ego and files.enter_context(open_table(to.ego, EGO, overwrite=to.overwrite))
        points = to.points and files.enter_context(
            open_points(to.points, frame_id=ros.frame_id, overwrite=to.overwrite)
        )
        source.introduce()
        if source.radar is None:
            console.say("Note: With no config (--radar), a typical demo's resolution is assumed.")
        compile_tracking(source.processor)
        reporter = reports.Reporter(source) if to.report else None
        status_at_s = time.monotonic()
        for frame in _frames(source, failures):
            if start_time_s is not None:
                frame = frame._replace(wall_time_s=start_time_s + frame.time_s)
            has_clock = frame.wall_time_s is not None
            try:
                found = tracker.update(frame)
                summary.add(found)
                if reporter:
                    reporter.add_tracked(frame, found)
                if tracks:
                    tracks.write(frame, found.tracks)
                if ego:
                    ego.write(found.ego)
                if points:
                    points.write(found.frame)
                if isinstance(source, LiveInput) and time.monotonic() > status_at_s:
                    status_at_s = time.monotonic() + _STATUS_S
                    console.tell(_status(found))
            except KeyboardInterrupt:
                if not isinstance(source, LiveInput):
                    raise
                break
        source.close()
        source.conclude()
        if not summary.frames:
            raise failures[0] if failures else MmwaveError("No frame came. Run `mmwave doctor`.")
    say_tracks(summary)
    if reporter and to.report:
        reporter.write(to.report, to.overwrite)
    for path in to.paths:
        console.say(f"Wrote {path}")
    if not has_clock and any(path.suffix.lower() == ".mcap" for path in to.paths):
        console.say(
            "Note: The input holds no wall-clock time, so the stamps count from 0. Give the time "
            "of frame 0 with --start-time."
        )
    if failures and (source.count or not isinstance(failures[0], KeyboardInterrupt)):
        raise failures[0]


def say_tracks(summary: TrackSummary) -> None:
    for line in summary.describe():
        console.say(line)
    if summary.count:
        console.say_table(summary.rows(), "  ")


def _refuse_clashes(source: Input, to: Outputs) -> None:
    seen = {source.path.resolve()}
    for path in to.paths:
        if path.resolve() in seen:
            raise ConfigError(f"{path} is the input or another output. Give each its own name.")
        seen.add(path.resolve())


def _frames(source: Input, failures: list[BaseException]) -> Iterator[PointFrame]:
    """What ends a live radar early goes to `failures`, as its frames cannot be had again."""
    if not isinstance(source, LiveInput):
        yield from console.progress(source, "Tracking", source.count)
        return
    console.say(f"Tracking {f'{source.count} frames' if source.count else 'until Ctrl-C'}.")
    try:
        yield from source
    except (KeyboardInterrupt, MmwaveError) as failure:
        failures.append(failure)


def _status(found: Objects) -> str:
    frame, nearest = found.frame, found.tracks[found.tracks["range_m"].argsort()[:4]]
    told = [f"{t['track']} at {t['range_m']:.1f} m, {t['velocity_m_s']:+z.1f} m/s" for t in nearest]
    counts = f"Frame {frame.number}: {len(frame.points)} points, {len(found.tracks)} tracked"
    return "; ".join([counts, *told])
