"""Points as clouds for viewers: the fields that PLY and ROS share, and PLY itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mmwave.data.points import POINT, Points
from mmwave.export.csv_table import Sink

_COLUMNS: tuple[str, ...] = POINT.names or ()
_POSITION = ("x_m", "y_m", "z_m")


def cloud_type(leave_out: tuple[str, ...] = ()) -> np.dtype[np.void]:
    """x, y and z first, as viewers expect, then the other columns. Neither format has int64."""
    others = [name for name in _COLUMNS if name not in _POSITION + leave_out]
    fields = [(name, "<u4" if name == "frame" else POINT[name].str) for name in others]
    return np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4"), *fields])


def as_cloud(points: Points, kind: np.dtype[np.void]) -> Points:
    """A point with no elevation is placed at z = 0, or no viewer would show it."""
    cloud = np.empty(len(points), kind)
    for name in kind.names or ():
        cloud[name] = points[name if name in _COLUMNS else f"{name}_m"]
    cloud["z"][np.isnan(cloud["z"]) & ~np.isnan(cloud["x"])] = 0
    return cloud


@contextmanager
def ply_sink(path: Path, _dtype: np.dtype[np.void]) -> Iterator[Sink]:
    """Binary PLY, with the points of every frame as one cloud."""
    kind = cloud_type()
    types = {"<f4": "float", "<f8": "double", "<u4": "uint", "<i4": "int"}
    properties = "".join(f"property {types[kind[name].str]} {name}\n" for name in kind.names or ())

    def header(count: int) -> bytes:
        # The comment gives up a space for each digit, so the count can be filled in at the end.
        comment = "comment x right, y ahead, z up, in metres".ljust(60 - len(str(count)))
        lines = f"ply\nformat binary_little_endian 1.0\n{comment}\nelement vertex {count}\n"
        return f"{lines}{properties}end_header\n".encode()

    with path.open("wb") as file:
        start = file.write(header(0))
        yield lambda points: file.write(as_cloud(points, kind).tobytes())
        count = (file.tell() - start) // kind.itemsize
        file.seek(0)
        file.write(header(count))
