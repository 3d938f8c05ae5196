"""What a radar is, and how to talk to one."""

from mmwave import loading  # noqa: F401 (it gives `Radar` its readers)
from mmwave.errors import ConfigError, DeviceError, MmwaveError, MmwaveWarning, RecordingError
from mmwave.recording import Frame, FrameSource, StoredFrames, open_frames
from mmwave.waveform.radar import Radar

__all__ = [
    "ConfigError",
    "DeviceError",
    "Frame",
    "FrameSource",
    "MmwaveError",
    "MmwaveWarning",
    "Radar",
    "RecordingError",
    "StoredFrames",
    "open_frames",
]
