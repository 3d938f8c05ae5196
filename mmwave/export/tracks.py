"""Tracks to a file, in the format that its extension names."""

import colorsys
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import numpy as np

from mmwave.data.point_frames import PointFrame
from mmwave.data.tracks import TRACK, Tracks
from mmwave.export.output import atomic_output, format_of
from mmwave.export.ros import FRAME_ID, HEADER_DEFINITIONS, McapFile, Message, header, open_mcap
from mmwave.export.tables import TABLE_FORMATS, OpenSink, batched, check_rows

TRACKS_TOPIC = "/radar/tracks"

_FORMATS: dict[str, OpenSink | None] = {**TABLE_FORMATS, ".mcap": None}
_GEOMETRY = (
    "MSG: geometry_msgs/Point; float64 x; float64 y; float64 z",
    "MSG: geometry_msgs/Vector3; float64 x; float64 y; float64 z",
)
_RADAR_TRACKS = (
    "std_msgs/Header header; radar_msgs/RadarTrack[] tracks",
    *HEADER_DEFINITIONS,
    "MSG: radar_msgs/RadarTrack; unique_identifier_msgs/UUID uuid; geometry_msgs/Point position; "
    "geometry_msgs/Vector3 velocity; geometry_msgs/Vector3 acceleration; "
    "geometry_msgs/Vector3 size; uint16 classification; float32[6] position_covariance; "
    "float32[6] velocity_covariance; float32[6] acceleration_covariance; "
    "float32[6] size_covariance",
    "MSG: unique_identifier_msgs/UUID; uint8[16] uuid",
    *_GEOMETRY,
)
_MARKER_ARRAY = (
    "visualization_msgs/Marker[] markers",
    "MSG: visualization_msgs/Marker; std_msgs/Header header; string ns; int32 id; int32 type; "
    "int32 action; geometry_msgs/Pose pose; geometry_msgs/Vector3 scale; std_msgs/ColorRGBA color; "
    "builtin_interfaces/Duration lifetime; bool frame_locked; geometry_msgs/Point[] points; "
    "std_msgs/ColorRGBA[] colors; string texture_resource; sensor_msgs/CompressedImage texture; "
    "visualization_msgs/UVCoordinate[] uv_coordinates; string text; string mesh_resource; "
    "visualization_msgs/MeshFile mesh_file; bool mesh_use_embedded_materials",
    *HEADER_DEFINITIONS,
    *_GEOMETRY,
    "MSG: geometry_msgs/Pose; geometry_msgs/Point position; geometry_msgs/Quaternion orientation",
    "MSG: geometry_msgs/Quaternion; float64 x; float64 y; float64 z; float64 w",
    "MSG: std_msgs/ColorRGBA; float32 r; float32 g; float32 b; float32 a",
    "MSG: builtin_interfaces/Duration; int32 sec; uint32 nanosec",
    "MSG: sensor_msgs/CompressedImage; std_msgs/Header header; string format; uint8[] data",
    "MSG: visualization_msgs/UVCoordinate; float32 u; float32 v",
    "MSG: visualization_msgs/MeshFile; string filename; uint8[] data",
)
_DYNAMIC, _CUBE, _DELETE_ALL = 2, 1, 3
_BOX_HEIGHT_M = 1.5
_GOLDEN_TURN = 0.381966
"""Hues this far apart keep successive ids unlike."""


class TrackWriter:
    """An open file of tracks."""

    def __init__(self, write_frame: Callable[[PointFrame, Tracks], None]) -> None:
        self._write_frame = write_frame

    def write(self, frame: PointFrame, tracks: Tracks) -> None:
        """Add `tracks`, an array of `TRACK`, with the `frame` that gives MCAP its stamp."""
        check_rows(tracks, TRACK)
        self._write_frame(frame, tracks)


@contextmanager
def open_tracks(
    path: str | PathLike[str],
    *,
    overwrite: bool = False,
    topic: str = TRACKS_TOPIC,
    frame_id: str = FRAME_ID,
) -> Iterator[TrackWriter]:
    """Write tracks to a file, which appears when the `with` block succeeds.

    Args:
        path: A .csv, .parquet, .mat, .npy or .mcap file.
        overwrite: Whether to replace a file that exists.
        topic: For MCAP, the topic of a radar_msgs/RadarTracks for each frame, on ROS's axes. Boxes
            for viewers go to `topic`/markers.
        frame_id: For MCAP, the name of the radar's coordinate frame.

    Yields:
        A writer whose `write(frame, tracks)` adds a `PointFrame`'s array of `TRACK`.
    """
    open_sink = format_of(Path(path), _FORMATS, "tracks")
    with atomic_output(path, overwrite=overwrite) as draft:
        if open_sink is None:
            with open_mcap(draft) as file:
                yield TrackWriter(_channels(file, topic, frame_id))
        else:
            with batched(open_sink, draft, TRACK) as table:
                yield TrackWriter(lambda _, tracks: table.write(tracks))


def _channels(file: McapFile, topic: str, frame_id: str) -> Callable[[PointFrame, Tracks], None]:
    send_tracks = file.channel(topic, "radar_msgs/msg/RadarTracks", _RADAR_TRACKS)
    send_boxes = file.channel(
        f"{topic}/markers", "visualization_msgs/msg/MarkerArray", _MARKER_ARRAY
    )

    def write(frame: PointFrame, tracks: Tracks) -> None:
        stamped = header(frame.time_s, frame.wall_time_s, frame_id)
        rows = [dict(zip(TRACK.names or (), row, strict=True)) for row in tracks.tolist()]
        message = {"header": stamped, "tracks": list(map(_radar_track, rows))}
        send_tracks(message, stamped, frame.number)
        boxes = [_box(row, stamped) for row in rows if not math.isnan(row["x_m"])]
        clearing = {"header": stamped, "action": _DELETE_ALL}
        send_boxes({"markers": [clearing, *boxes]}, stamped, frame.number)

    return write


def _radar_track(row: Message) -> Message:
    """What is not estimated is NaN, but a height that is not measured is 0, as the message asks."""
    unknown = [math.nan] * 6
    return {
        "uuid": {"uuid": row["track"].to_bytes(16, "big")},
        "position": _position(row),
        "velocity": {"x": row["vy_m_s"], "y": -row["vx_m_s"], "z": 0.0},
        "acceleration": dict.fromkeys("xyz", math.nan),
        "size": {"x": row["length_m"], "y": row["width_m"], "z": math.nan},
        "classification": _DYNAMIC,
        "position_covariance": [row["y_std_m"] ** 2, 0.0, 0.0, row["x_std_m"] ** 2, 0.0, math.nan],
        **{f"{name}_covariance": unknown for name in ("velocity", "acceleration", "size")},
    }


def _box(row: Message, stamped: Message) -> Message:
    half_yaw = -math.radians(row["heading_deg"]) / 2
    colour = colorsys.hsv_to_rgb(row["track"] * _GOLDEN_TURN % 1, 0.8, 0.9)
    orientation = {"x": 0.0, "y": 0.0, "z": math.sin(half_yaw), "w": math.cos(half_yaw)}
    return {
        "header": stamped,
        "ns": "tracks",
        "id": row["track"] % 2**31,
        "type": _CUBE,
        "pose": {"position": _position(row), "orientation": orientation},
        "scale": {"x": row["length_m"], "y": row["width_m"], "z": _BOX_HEIGHT_M},
        "color": dict(zip("rgba", (*colour, 0.6), strict=True)),
    }


def _position(row: Message) -> Message:
    return {"x": row["y_m"], "y": -row["x_m"], "z": float(np.nan_to_num(row["z_m"]))}
