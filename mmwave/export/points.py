"""Point clouds to a file, in the format that its extension names."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from mmwave.data.points import POINT, Points
from mmwave.export.csv_points import csv_sink
from mmwave.export.output import atomic_output, format_of
from mmwave.export.point_formats import Sink, mcap_sink, parquet_sink, ply_sink

# Extension: the writer, and how many points it is given at once.
_FORMATS: dict[str, tuple[Callable[[Path], AbstractContextManager[Sink]], int]] = {
    ".csv": (csv_sink, 2**12),
    ".parquet": (parquet_sink, 2**16),
    ".ply": (ply_sink, 2**12),
    ".mcap": (mcap_sink, 2**12),
}


class PointWriter:
    """Gathers the few points of each frame into batches, which cost far less to encode."""

    def __init__(self, sink: Sink, batch_points: int) -> None:
        self._sink = sink
        self._batch_bytes = batch_points * POINT.itemsize
        self._pending = bytearray()

    def write(self, points: Points) -> None:
        """Add the points of one or more whole frames."""
        if points.dtype != POINT:
            raise TypeError(f"Points have the dtype mmwave.data.points.POINT, not {points.dtype}.")
        self._pending += points.tobytes()
        if len(self._pending) >= self._batch_bytes:
            self.flush()

    def flush(self) -> None:
        pending, self._pending = self._pending, bytearray()
        if pending:
            self._sink(np.frombuffer(pending, POINT))


@contextmanager
def open_points(path: str | PathLike[str], *, overwrite: bool = False) -> Iterator[PointWriter]:
    """Write points to .csv, .parquet, .ply or .mcap. The file appears when the block succeeds."""
    open_sink, batch_points = format_of(Path(path), _FORMATS, "points")
    with atomic_output(path, overwrite=overwrite) as draft, open_sink(draft) as sink:
        writer = PointWriter(sink, batch_points)
        yield writer
        writer.flush()
