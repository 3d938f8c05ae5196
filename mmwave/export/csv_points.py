"""Points as CSV.

Formatting numbers one by one would take a good part of the time of a frame's whole processing.
So each column becomes a matrix of characters [place, point], padded with zero bytes that are
dropped at the end.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Points, flag_names
from mmwave.export.point_formats import COLUMNS, Sink

Characters = NDArray[np.uint8]

_DECIMALS_OF_UNIT = {"_m_s": 4, "_s": 6, "_deg": 3, "_db": 2, "": 4}


@contextmanager
def csv_sink(path: Path) -> Iterator[Sink]:
    with path.open("wb") as file:
        file.write(",".join(COLUMNS).encode() + b"\n")
        yield lambda points: file.write(_rows(points))


def _rows(points: Points) -> bytes:
    comma = np.full((1, len(points)), ord(","), np.uint8)
    table = np.concatenate([part for name in COLUMNS for part in (_column(points, name), comma)])
    table[-1] = ord("\n")
    return table.T.tobytes().translate(None, b"\0")


def _column(points: Points, name: str) -> Characters:
    values = points[name]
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
