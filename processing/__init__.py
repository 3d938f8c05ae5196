"""Frames to maps, detections and points."""
