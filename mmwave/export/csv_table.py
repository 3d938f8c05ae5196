"""A structured array as CSV.

Formatting numbers one by one would take a good part of the time of a frame's whole processing.
So each column becomes a matrix of characters [place, row], padded with zero bytes that are
dropped at the end.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import flag_names

Characters = NDArray[np.uint8]
Rows = NDArray[np.void]
Sink = Callable[[Rows], object]
"""Takes the next batch of a table's rows."""

_DECIMALS_OF_UNIT = {"_m_s": 4, "_s": 6, "_deg": 3, "_db": 2, "": 4}


@contextmanager
def csv_sink(path: Path, dtype: np.dtype[np.void]) -> Iterator[Sink]:
    """A line for each row. NaN is left empty, and `flags` are written by name."""
    with path.open("wb") as file:
        file.write(",".join(dtype.names or ()).encode() + b"\n")
        yield lambda rows: file.write(_lines(rows))


def _lines(rows: Rows) -> bytes:
    comma = np.full((1, len(rows)), ord(","), np.uint8)
    names = rows.dtype.names or ()
    table = np.concatenate([part for name in names for part in (_column(rows, name), comma)])
    table[-1] = ord("\n")
    return table.T.tobytes().translate(None, b"\0")


def _column(rows: Rows, name: str) -> Characters:
    values = rows[name]
    if name == "flags":
        kinds, kind = np.unique(values, return_inverse=True)
        return _texts([flag_names(flags) for flags in kinds.tolist()])[:, kind]
    if values.dtype.kind != "f":
        return _numbers(values, 0)
    return _numbers(values, next(n for unit, n in _DECIMALS_OF_UNIT.items() if name.endswith(unit)))


def _texts(texts: list[str]) -> Characters:
    return np.array(texts, "S").view(np.uint8).reshape(len(texts), -1).T


def _numbers(values: NDArray[Any], decimals: int) -> Characters:
    """Fixed-point text, with nothing for NaN."""
    scaled = np.rint(values.astype(np.float64) * 10.0**decimals)
    missing = np.isnan(scaled)
    scaled[missing] = 0
    largest = np.abs(scaled).max()
    if largest >= 2**53:
        return _texts(["" if np.isnan(value) else str(value) for value in values])
    rest: NDArray[Any] = np.abs(scaled).astype(np.uint32 if largest < 2**32 else np.uint64)
    places = []
    for place in range(max(len(str(int(largest))), decimals + 1)):
        if place == decimals > 0:
            places.append(np.full(len(values), ord("."), np.uint8))
        higher = rest // 10
        digit = (rest - higher * 10).astype(np.uint8) + ord("0")
        places.append(digit if place <= decimals else digit * (rest > 0))
        rest = higher
    places.append((scaled < 0) * np.uint8(ord("-")))
    return np.stack(places[::-1]) * ~missing
