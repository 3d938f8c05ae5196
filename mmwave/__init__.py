"""What a radar is, and how to talk to one."""

from mmwave import loading  # noqa: F401 (it gives `Radar` its readers)
from mmwave.data.point_frames import PointFrame, PointSource
from mmwave.errors import ConfigError, DeviceError, MmwaveError, MmwaveWarning, RecordingError
from mmwave.recording import Frame, FrameSource, StoredFrames, open_frames
from mmwave.recording.formats.point_stream import open_point_stream
from mmwave.waveform.radar import Radar

__all__ = [
    "ConfigError",
    "DeviceError",
    "Frame",
    "FrameSource",
    "MmwaveError",
    "MmwaveWarning",
    "PointFrame",
    "PointSource",
    "Radar",
    "RecordingError",
    "StoredFrames",
    "open_frames",
    "open_point_stream",
]
