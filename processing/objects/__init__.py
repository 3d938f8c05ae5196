"""Points to objects: the radar's own velocity, still and moving points, clusters and tracks."""

from mmwave.data.point_frames import PointFrame
from mmwave.data.tracks import EGO, TRACK
from processing.objects.tracker import Objects, Tracker

__all__ = ["EGO", "TRACK", "Objects", "PointFrame", "Tracker"]
