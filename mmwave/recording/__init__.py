"""Byte layouts, readers and the writer."""

from mmwave.data.frames import Frame, FrameSource, StoredFrames
from mmwave.recording.checks.samples import check_samples
from mmwave.recording.checks.survey import check_clipping
from mmwave.recording.opening import open_frames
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
