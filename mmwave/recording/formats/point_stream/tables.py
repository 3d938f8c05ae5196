"""The points that `mmwave process` wrote to a .csv, .parquet or .npy file, as frames again."""

import csv
import io
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mmwave.data.point_frames import PointFrame, PointSource
from mmwave.data.points import POINT, Flag, Points
from mmwave.errors import RecordingError
from mmwave.waveform.radar import Radar

_NEEDED = ("frame", "time_s", "range_m", "velocity_m_s", "x_m", "y_m")
_HEAD_BYTES = 2**12
_BATCH_ROWS = 2**14
_LONGEST_GAP = 2**12
"""Up to this many frames between two with points are taken to have had none."""


class _TracksError(Exception):
    """The table is one of `mmwave track`."""


class PointTable(PointSource):
    """The frames of a table of points, from the first that has a point to the last.

    Args:
        path: A file for which `is_point_table` holds. It is read whole.
        radar: The radar that made the points, if it is known.
    """

    def __init__(self, path: Path, radar: Radar | None) -> None:
        self.radar = radar
        try:
            self.points = points = np.concatenate([np.zeros(0, POINT), *_batches(path)])
        except _TracksError:
            raise RecordingError(
                f"{path} holds tracks, not points. Name the recording, stream or table of points "
                "that they were made from."
            ) from None
        except (ValueError, TypeError, LookupError, OverflowError, csv.Error) as error:
            raise RecordingError(
                f"{path} is no whole table of points ({error}). Write it again with mmwave "
                "process, or correct it."
            ) from None
        if not len(points):
            raise RecordingError(f"{path} holds no point. Process its capture again.")
        numbers, starts = np.unique(points["frame"], return_index=True)
        times_s = np.minimum.reduceat(points["time_s"], starts)
        is_sorted = (np.diff(points["frame"]) >= 0).all() and (np.diff(times_s) > 0).all()
        if not (is_sorted and np.isfinite(times_s).all()):
            raise RecordingError(
                f"In {path}, frame and time_s do not rise together. Sort its rows by frame, and "
                "keep one capture in each file."
            )
        gaps = np.flatnonzero((np.diff(numbers) > 1) & (np.diff(numbers) <= _LONGEST_GAP))
        empty = [np.arange(numbers[n] + 1, numbers[n + 1]) for n in gaps]
        self._numbers = np.sort(np.concatenate([numbers, *empty]))
        self._times_s = np.interp(self._numbers, numbers, times_s).round(9)
        self.period_s = float(np.median(np.diff(self._times_s))) if len(numbers) > 1 else 1.0
        self._starts = np.r_[np.searchsorted(points["frame"], self._numbers), len(points)]

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: int) -> PointFrame:
        index = range(len(self))[index]
        points = self.points[self._starts[index] : self._starts[index + 1]]
        return PointFrame(int(self._numbers[index]), float(self._times_s[index]), points)

    def __iter__(self) -> Iterator[PointFrame]:
        return map(self.__getitem__, range(len(self)))


def is_point_table(path: Path) -> bool:
    """Whether a file is Parquet, or a CSV or NumPy file that begins by naming points' columns."""
    if path.suffix.lower() not in (".csv", ".parquet", ".npy") or not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return head.startswith(b"PAR1") or all(key.encode() in head for key in _NEEDED)


def _batches(path: Path) -> Iterator[Points]:
    if path.suffix.lower() == ".npy":
        rows = np.load(path, allow_pickle=False)
        yield _as_points({key: rows[key] for key in rows.dtype.names or ()})
    elif path.suffix.lower() == ".parquet":
        try:
            from pyarrow import parquet
        except ImportError:
            raise RecordingError(f"Reading {path} needs a library: pip install pyarrow") from None
        for batch in parquet.ParquetFile(io.BytesIO(path.read_bytes())).iter_batches():
            columns = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
            yield _as_points(dict(zip(batch.schema.names, columns, strict=True)))
    else:
        with path.open(encoding="utf-8-sig", newline="") as file:
            lines = filter(None, csv.reader(file))
            keys = [key.strip() for key in next(lines)]
            while rows := list(islice(lines, _BATCH_ROWS)):
                if odd := [row for row in rows if len(row) != len(keys)]:
                    raise ValueError(f"a row has {len(odd[0])} values for {len(keys)} columns")
                yield _as_points(
                    {
                        key: column if key == "flags" else [text or "nan" for text in column]
                        for key, column in zip(keys, zip(*rows, strict=True), strict=True)
                    }
                )


def _as_points(columns: Mapping[str, Any]) -> Points:
    if "track" in columns:
        raise _TracksError
    if lacking := [key for key in _NEEDED if key not in columns]:
        raise ValueError(f"it has no column {lacking[0]}")
    points = np.zeros(len(columns["frame"]), POINT)
    for key in POINT.names or ():
        if key == "flags" and key in columns:
            kinds, kind = np.unique(columns[key], return_inverse=True)
            points[key] = np.array([_flags(each) for each in kinds.tolist()])[kind]
        elif key in columns or POINT[key].kind == "f":
            points[key] = columns.get(key, np.nan)
    return points


def _flags(value: str | int) -> int:
    if isinstance(value, int):
        return value % (2 * max(Flag))
    return sum(Flag[name.upper()] for name in set(value.split("|")) if name)
