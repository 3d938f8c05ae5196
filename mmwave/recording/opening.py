"""One call that opens frames, whatever holds them."""

import warnings
from pathlib import Path

from mmwave.errors import MmwaveWarning, RecordingError
from mmwave.recording.frames import Frame, FrameSource, StoredFrames
from mmwave.recording.loss import lost_chirps, merged
from mmwave.recording.manifest import DATA_NAME, MANIFEST_NAME, RADAR_NAME, read_manifest
from mmwave.recording.streams import FileStream, Stream
from mmwave.waveform.radar import Radar


class StreamFrames(StoredFrames):
    def __init__(self, stream: Stream, radar: Radar) -> None:
        self.stream, self.radar = stream, radar

    def __len__(self) -> int:
        return self.stream.size // self.radar.frame_bytes

    def _read(self, index: int) -> Frame:
        radar = self.radar
        words = self.stream.words(index * radar.frame_bytes, radar.frame_bytes)
        lost = lost_chirps(self.stream.lost, radar, index)
        return Frame(radar, words, index, index * radar.frame_period_s, lost)


def open_frames(source, radar=None, *, board=None):  # type: ignore[no-untyped-def]
    """Open a recording or a capture file."""
    if isinstance(source, FrameSource):
        return source
    path, lost = Path(source), None
    if (path / MANIFEST_NAME).is_file():
        lost = merged(read_manifest(path).lost_byte_ranges)
        path, radar = path / DATA_NAME, radar or path / RADAR_NAME
    if not path.is_file():
        raise RecordingError(f"There is no capture {path}. Check the path.")
    if radar is None:
        raise RecordingError(f"No config was found for {path}. Name it with --radar.")
    if not isinstance(radar, Radar):
        radar = Radar.load(radar, board=board)
    stream = FileStream([path], lost)
    frames, rest = divmod(stream.size, radar.frame_bytes)
    if not frames:
        raise RecordingError(
            f"{path} has {stream.size:,} bytes, but one frame has {radar.frame_bytes:,}. "
            "Check the config."
        )
    if rest:
        warnings.warn(
            f"The last frame of {path} is cut off at {rest:,} of {radar.frame_bytes:,} bytes. "
            f"The {frames} whole frames are kept.",
            MmwaveWarning,
            stacklevel=2,
        )
    return StreamFrames(stream, radar)
