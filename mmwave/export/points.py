"""Point clouds to a file, in the format that its extension names."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from mmwave.data.point_frames import PointFrame
from mmwave.data.points import POINT, Points
from mmwave.export.clouds import ply_sink
from mmwave.export.output import atomic_output, format_of
from mmwave.export.ros import FRAME_ID, POINTS_TOPIC, open_mcap
from mmwave.export.tables import TABLE_FORMATS, OpenSink, batched, check_rows

_FORMATS: dict[str, OpenSink | None] = {**TABLE_FORMATS, ".ply": ply_sink, ".mcap": None}
"""MCAP has no sink of rows, as it takes one message for each frame."""


class PointWriter:
    """An open file of points."""

    def __init__(self, write_frame: Callable[[PointFrame], None]) -> None:
        self._write_frame = write_frame

    def write(self, points: PointFrame | Points) -> None:
        """Add a `PointFrame`, or an array of `POINT` that holds one or more whole frames.

        Only a `PointFrame` gives MCAP a wall-clock stamp, and a message where there is no point.
        """
        check_rows(points.points if isinstance(points, PointFrame) else points, POINT)
        if isinstance(points, PointFrame):
            self._write_frame(points)
        elif len(points):
            for rows in np.split(points, np.flatnonzero(np.diff(points["frame"])) + 1):
                self._write_frame(PointFrame(int(rows["frame"][0]), rows["time_s"].min(), rows))


@contextmanager
def open_points(
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    topic: str = POINTS_TOPIC,
    frame_id: str = FRAME_ID,
) -> Iterator[PointWriter]:
    """Write points to a file, which appears when the `with` block succeeds.

    Args:
        path: A .csv, .parquet, .mat, .npy, .ply or .mcap file.
        overwrite: Whether to replace a file that exists.
        topic: For MCAP, the ROS topic.
        frame_id: For MCAP, the name of the radar's coordinate frame.

    Yields:
        A writer whose `write(points)` adds a `PointFrame` or an array of `POINT`.
    """
    open_sink = format_of(Path(path), _FORMATS, "points")
    with atomic_output(path, overwrite=overwrite) as draft:
        if open_sink is None:
            with open_mcap(draft) as file:
                yield PointWriter(file.point_channel(topic, frame_id))
        else:
            with batched(open_sink, draft, POINT) as table:
                yield PointWriter(lambda frame: table.write(frame.points))
