"""Points as Parquet, PLY and MCAP. A sink takes batches of whole frames."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mmwave.data.points import POINT, Points, flag_names
from mmwave.export.output import import_extra

Sink = Callable[[Points], object]

COLUMNS: tuple[str, ...] = POINT.names or ()
_POSITION = ("x_m", "y_m", "z_m")


@contextmanager
def parquet_sink(path: Path) -> Iterator[Sink]:
    """The columns of the CSV, with null for what was not measured."""
    arrow = import_extra("pyarrow", "Parquet output")
    parquet = import_extra("pyarrow.parquet", "Parquet output")

    def table(points: Points) -> Any:
        columns = {name: arrow.array(points[name].copy(), from_pandas=True) for name in COLUMNS}
        columns["flags"] = arrow.array(map(flag_names, points["flags"].tolist()), arrow.string())
        return arrow.table(columns)

    with (
        path.open("wb") as file,
        parquet.ParquetWriter(file, table(np.empty(0, POINT)).schema) as writer,
    ):
        yield lambda points: writer.write_table(table(points))


def _cloud_type(leave_out: tuple[str, ...] = ()) -> np.dtype[np.void]:
    """x, y and z first, as viewers expect, then the other columns. Neither format has int64."""
    others = [name for name in COLUMNS if name not in _POSITION + leave_out]
    fields = [(name, "<u4" if name == "frame" else POINT[name].str) for name in others]
    return np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4"), *fields])


def _cloud(points: Points, kind: np.dtype[np.void]) -> Points:
    """A point with no elevation is placed at z = 0, or no viewer would show it."""
    cloud = np.empty(len(points), kind)
    for name in kind.names or ():
        cloud[name] = points[name if name in COLUMNS else f"{name}_m"]
    cloud["z"][np.isnan(cloud["z"]) & ~np.isnan(cloud["x"])] = 0
    return cloud


@contextmanager
def ply_sink(path: Path) -> Iterator[Sink]:
    """Binary PLY, with the points of every frame as one cloud."""
    kind = _cloud_type()
    types = {"<f4": "float", "<f8": "double", "<u4": "uint", "<i4": "int"}
    properties = "".join(f"property {types[kind[name].str]} {name}\n" for name in kind.names or ())

    def header(count: int) -> bytes:
        # The comment gives up a space for each digit, so the count can be filled in at the end.
        comment = "comment x right, y ahead, z up, in metres".ljust(60 - len(str(count)))
        lines = f"ply\nformat binary_little_endian 1.0\n{comment}\nelement vertex {count}\n"
        return f"{lines}{properties}end_header\n".encode()

    with path.open("wb") as file:
        start = file.write(header(0))
        yield lambda points: file.write(_cloud(points, kind).tobytes())
        count = (file.tell() - start) // kind.itemsize
        file.seek(0)
        file.write(header(count))


_POINT_FIELD_TYPES = {"<i4": 5, "<u4": 6, "<f4": 7, "<f8": 8}
_POINT_CLOUD_2 = f"\n{'=' * 80}\n".join(
    definition.replace("; ", "\n")
    for definition in (
        "std_msgs/Header header; uint32 height; uint32 width; sensor_msgs/PointField[] fields; "
        "bool is_bigendian; uint32 point_step; uint32 row_step; uint8[] data; bool is_dense",
        "MSG: std_msgs/Header; builtin_interfaces/Time stamp; string frame_id",
        "MSG: builtin_interfaces/Time; int32 sec; uint32 nanosec",
        "MSG: sensor_msgs/PointField; uint8 INT8=1; uint8 UINT8=2; uint8 INT16=3; uint8 UINT16=4; "
        "uint8 INT32=5; uint8 UINT32=6; uint8 FLOAT32=7; uint8 FLOAT64=8; "
        "string name; uint32 offset; uint8 datatype; uint32 count",
    )
)


@contextmanager
def mcap_sink(path: Path) -> Iterator[Sink]:
    """A ROS 2 PointCloud2 for each frame, in ROS's axes (REP 103): x ahead, y left, z up."""
    ros = import_extra("mcap_ros2.writer", "MCAP output", "mcap mcap-ros2-support")
    kind = _cloud_type(leave_out=("frame", "time_s"))
    fields = [
        {"name": name, "offset": offset, "datatype": _POINT_FIELD_TYPES[field.str], "count": 1}
        for name, (field, offset, *_) in (kind.fields or {}).items()
    ]

    def write(points: Points) -> None:
        for frame in np.split(points, np.flatnonzero(np.diff(points["frame"])) + 1):
            cloud = _cloud(frame, kind)
            cloud["x"], cloud["y"] = frame["y_m"], -frame["x_m"]
            time_ns = max(0, round(frame["time_s"].min() * 1e9))
            stamp = {"sec": time_ns // 10**9, "nanosec": time_ns % 10**9}
            message = {
                "header": {"stamp": stamp, "frame_id": "radar"},
                "height": 1,
                "width": len(cloud),
                "fields": fields,
                "is_bigendian": False,
                "point_step": kind.itemsize,
                "row_step": cloud.nbytes,
                "data": cloud.tobytes(),
                "is_dense": not np.isnan(cloud["x"]).any(),
            }
            number = int(frame["frame"][0])
            writer.write_message("/radar/points", schema, message, time_ns, time_ns, number)

    with path.open("wb") as file:
        writer = ros.Writer(file)
        schema = writer.register_msgdef("sensor_msgs/msg/PointCloud2", _POINT_CLOUD_2)
        yield write
        writer.finish()
