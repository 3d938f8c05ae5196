"""Points, tables and cubes in other tools' formats. Each file appears whole or not at all."""

from mmwave.export.cubes import write_cubes
from mmwave.export.points import open_points
from mmwave.export.ros import point_cloud_message
from mmwave.export.tables import open_table
from mmwave.export.tracks import open_tracks

__all__ = ["open_points", "open_table", "open_tracks", "point_cloud_message", "write_cubes"]
