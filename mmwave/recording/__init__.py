"""Byte layouts, readers and the writer."""

from mmwave.recording.checks import check_samples
from mmwave.recording.frames import Frame, FrameSource, StoredFrames
from mmwave.recording.opening import open_frames
from mmwave.recording.survey import check_clipping
from mmwave.recording.writer import RecordingWriter

__all__ = [
    "Frame",
    "FrameSource",
    "RecordingWriter",
    "StoredFrames",
    "check_clipping",
    "check_samples",
    "open_frames",
]
