"""One capture to process, described so that another process can do any part of it."""

from dataclasses import dataclass
from pathlib import Path

from mmwave import Frame, Radar, RecordingError, StoredFrames, open_frames
from mmwave.data.frames import FrameRange
from mmwave.waveform.calibration import Calibration
from processing import Processor, Settings


@dataclass(frozen=True)
class Job:
    path: Path
    radar: Radar
    skip_bytes: int
    settings: Settings
    calibration: Calibration | None
    frames: range

    def open(self) -> StoredFrames:
        return open_frames(self.path, self.radar, skip_bytes=self.skip_bytes)

    def processor(self) -> Processor:
        return Processor(self.radar, self.settings, self.calibration)


class Selection(FrameRange):
    """Some frames of a source. `lost` gathers the numbers of those that were read with gaps."""

    def __init__(self, source: StoredFrames, numbers: range) -> None:
        super().__init__(source, numbers)
        self.lost: set[int] = set()

    def _read(self, index: int) -> Frame:
        frame = super()._read(index)
        if frame.lost_chirps:
            self.lost.add(frame.index)
        return frame


def select_frames(path: Path, available: int, first: int, count: int | None) -> range:
    if first >= available:
        raise RecordingError(
            f"--first-frame is {first}, but {path} has frames 0 to {available - 1}. Lower it."
        )
    return range(available)[first:][:count]
