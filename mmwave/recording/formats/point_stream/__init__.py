"""The points that TI's demo firmware sends over its serial data port."""

from mmwave.recording.formats.point_stream.files import (
    PointStream,
    is_point_stream,
    open_point_stream,
)

__all__ = ["PointStream", "is_point_stream", "open_point_stream"]
