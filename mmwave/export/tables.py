"""Tables of points, tracks or anything else to a file, in the format that its extension names."""

import io
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mmwave.data.points import flag_names
from mmwave.errors import MmwaveError
from mmwave.export.csv_table import Rows, Sink, csv_sink
from mmwave.export.output import atomic_output, format_of, import_extra

OpenSink = Callable[[Path, np.dtype[np.void]], AbstractContextManager[Sink]]

_BATCH_ROWS = 2**12
_PARQUET_GROUP_ROWS = 2**16


class TableWriter:
    """Gathers the few rows of each frame into batches, which cost far less to encode."""

    def __init__(self, sink: Sink, dtype: np.dtype[np.void], batch_rows: int) -> None:
        self._sink, self._dtype = sink, dtype
        self._batch_bytes = batch_rows * dtype.itemsize
        self._pending = bytearray()

    def write(self, rows: Rows) -> None:
        """Add rows, a structured array [row] of the table's dtype."""
        check_rows(rows, self._dtype)
        self._pending += rows.tobytes()
        if len(self._pending) >= self._batch_bytes:
            self._flush()

    def _flush(self) -> None:
        pending, self._pending = self._pending, bytearray()
        if pending:
            self._sink(np.frombuffer(pending, self._dtype))


def check_rows(rows: Rows, dtype: np.dtype[np.void]) -> None:
    """Refuse an array whose columns are not those of the file."""
    if (found := getattr(rows, "dtype", type(rows).__name__)) != dtype:
        raise MmwaveError(
            f"The file has the columns {', '.join(dtype.names or ())}, but it was given {found}. "
            "Pass a structured array with every column, in that order."
        )


@contextmanager
def _parquet_sink(path: Path, dtype: np.dtype[np.void]) -> Iterator[Sink]:
    """The columns of the CSV, with null for what was not measured."""
    arrow = import_extra("pyarrow", "Parquet output")
    parquet = import_extra("pyarrow.parquet", "Parquet output")

    def column(rows: Rows, name: str) -> Any:
        if name == "flags":
            return arrow.array(map(flag_names, rows[name].tolist()), arrow.string())
        return arrow.array(rows[name].copy(), from_pandas=True)

    def table(rows: Rows) -> Any:
        return arrow.table({name: column(rows, name) for name in dtype.names or ()})

    with (
        path.open("wb") as file,
        parquet.ParquetWriter(file, table(np.empty(0, dtype)).schema) as writer,
    ):
        yield lambda rows: writer.write_table(table(rows))


@contextmanager
def _npy_sink(path: Path, dtype: np.dtype[np.void]) -> Iterator[Sink]:
    """The structured array itself. NumPy pads its header so that the count can be filled in."""

    def header(count: int) -> bytes:
        text = io.BytesIO()
        keys = {"descr": dtype.descr, "fortran_order": False, "shape": (count,)}
        np.lib.format.write_array_header_1_0(text, keys)
        return text.getvalue()

    with path.open("wb") as file:
        start = file.write(header(0))
        yield lambda rows: file.write(rows.tobytes())
        count = (file.tell() - start) // dtype.itemsize
        file.seek(0)
        file.write(header(count))


@contextmanager
def _mat_sink(path: Path, dtype: np.dtype[np.void]) -> Iterator[Sink]:
    """A column vector for each column. The rows wait in a temporary file until all are there."""
    from scipy.io import savemat

    with tempfile.TemporaryFile(dir=path.parent) as waiting, path.open("wb") as file:
        yield lambda rows: waiting.write(rows.tobytes())
        waiting.flush()
        rows = np.memmap(waiting, dtype, "r") if waiting.tell() else np.zeros(0, dtype)
        savemat(file, {name: rows[name][:, None] for name in dtype.names or ()})


TABLE_FORMATS: dict[str, OpenSink] = {
    ".csv": csv_sink,
    ".parquet": _parquet_sink,
    ".mat": _mat_sink,
    ".npy": _npy_sink,
}


@contextmanager
def batched(open_sink: OpenSink, path: Path, dtype: np.dtype[np.void]) -> Iterator[TableWriter]:
    """Open a sink on `path`, behind a writer that gives it whole batches."""
    with open_sink(path, dtype) as sink:
        batch_rows = _PARQUET_GROUP_ROWS if open_sink is _parquet_sink else _BATCH_ROWS
        writer = TableWriter(sink, dtype, batch_rows)
        yield writer
        writer._flush()


@contextmanager
def open_table(
    path: str | PathLike[str], dtype: np.dtype[np.void], *, overwrite: bool = False
) -> Iterator[TableWriter]:
    """Write rows of numbers to a file, which appears when the `with` block succeeds.

    Args:
        path: A .csv, .parquet, .mat or .npy file.
        dtype: The structured dtype of the rows. Its fields are the columns.
        overwrite: Whether to replace a file that exists.

    Yields:
        A writer whose `write(rows)` adds a structured array [row].
    """
    open_sink = format_of(Path(path), TABLE_FORMATS, "a table")
    with (
        atomic_output(path, overwrite=overwrite) as draft,
        batched(open_sink, draft, dtype) as writer,
    ):
        yield writer
