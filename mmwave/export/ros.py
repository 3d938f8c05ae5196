"""ROS 2 messages and MCAP files. Positions are in ROS's axes (REP 103): x ahead, y left, z up."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mmwave.data.point_frames import PointFrame
from mmwave.errors import MmwaveError
from mmwave.export.clouds import as_cloud, cloud_type
from mmwave.export.output import import_extra

POINTS_TOPIC = "/radar/points"
FRAME_ID = "radar"

HEADER_DEFINITIONS = (
    "MSG: std_msgs/Header; builtin_interfaces/Time stamp; string frame_id",
    "MSG: builtin_interfaces/Time; int32 sec; uint32 nanosec",
)
POINT_CLOUD_2 = (
    "std_msgs/Header header; uint32 height; uint32 width; sensor_msgs/PointField[] fields; "
    "bool is_bigendian; uint32 point_step; uint32 row_step; uint8[] data; bool is_dense",
    *HEADER_DEFINITIONS,
    "MSG: sensor_msgs/PointField; uint8 INT8=1; uint8 UINT8=2; uint8 INT16=3; uint8 UINT16=4; "
    "uint8 INT32=5; uint8 UINT32=6; uint8 FLOAT32=7; uint8 FLOAT64=8; "
    "string name; uint32 offset; uint8 datatype; uint32 count",
)
_FIELD_TYPES = {"<i4": 5, "<u4": 6, "<f4": 7, "<f8": 8}
_CLOUD = cloud_type(leave_out=("frame", "time_s"))
_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)

Message = dict[str, Any]


def header(time_s: float, wall_time_s: float | None, frame_id: str) -> Message:
    """A std_msgs/Header, stamped with the wall-clock time where it is known."""
    stamp_s = max(0.0, time_s if wall_time_s is None else wall_time_s)
    if not stamp_s < 2**31:
        raise MmwaveError(
            f"A frame's time is {stamp_s:g} s, which a ROS stamp cannot hold. Give times in "
            "seconds since 1970."
        )
    # A float of seconds since 1970 resolves a quarter of a microsecond, and no more.
    sec, microsec = divmod(round(stamp_s * 1e6), 10**6)
    return {"stamp": {"sec": sec, "nanosec": microsec * 1000}, "frame_id": frame_id}


def point_cloud_message(frame: PointFrame, frame_id: str = FRAME_ID) -> Message:
    """The fields of a ROS 2 sensor_msgs/PointCloud2, as nested dictionaries.

    Args:
        frame: The points. They are stamped with its wall-clock time, or else with its `time_s`.
        frame_id: The name of the radar's coordinate frame.

    Returns:
        The message. Each point has x ahead, y left and z up in metres, then the other columns.
    """
    cloud = as_cloud(frame.points, _CLOUD)
    cloud["x"], cloud["y"] = frame.points["y_m"], -frame.points["x_m"]
    return {
        "header": header(frame.time_s, frame.wall_time_s, frame_id),
        "height": 1,
        "width": len(cloud),
        "fields": [
            {"name": name, "offset": offset, "datatype": _FIELD_TYPES[field.str], "count": 1}
            for name, (field, offset, *_) in (_CLOUD.fields or {}).items()
        ],
        "is_bigendian": False,
        "point_step": _CLOUD.itemsize,
        "row_step": cloud.nbytes,
        "data": cloud.tobytes(),
        "is_dense": not np.isnan(cloud["x"]).any(),
    }


class McapFile:
    """An open MCAP file of ROS 2 messages."""

    def __init__(self, writer: Any) -> None:
        self._writer = writer

    def channel(
        self, topic: str, type_name: str, definitions: tuple[str, ...]
    ) -> Callable[[Message, Message, int], None]:
        """A function that writes (message, its header, frame number) to a topic.

        `definitions` are the message's own and then those of each type in it, with "; " between
        their lines.
        """
        if not _TOPIC.fullmatch(topic):
            raise MmwaveError(
                f"'{topic}' is no ROS topic. Give names of letters, digits and _, each after a /, "
                "such as /radar/points."
            )
        text = f"\n{'=' * 80}\n".join(part.replace("; ", "\n") for part in definitions)
        schema = self._writer.register_msgdef(type_name, text)

        def write(message: Message, stamped: Message, number: int) -> None:
            time_ns = stamped["stamp"]["sec"] * 10**9 + stamped["stamp"]["nanosec"]
            self._writer.write_message(topic, schema, message, time_ns, time_ns, number % 2**32)

        return write

    def point_channel(self, topic: str, frame_id: str) -> Callable[[PointFrame], None]:
        """A function that writes a frame's points as one PointCloud2, even if there are none."""
        send = self.channel(topic, "sensor_msgs/msg/PointCloud2", POINT_CLOUD_2)

        def write(frame: PointFrame) -> None:
            message = point_cloud_message(frame, frame_id)
            send(message, message["header"], frame.number)

        return write


@contextmanager
def open_mcap(path: Path) -> Iterator[McapFile]:
    """Write an MCAP file at `path`, and finish its index if the block succeeds."""
    ros = import_extra("mcap_ros2.writer", "MCAP output", "mcap mcap-ros2-support")
    with path.open("wb") as file:
        writer = ros.Writer(file)
        yield McapFile(writer)
        writer.finish()
