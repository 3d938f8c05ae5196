"""One capture to process, described so that another process can do any part of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mmwave import Radar, StoredFrames, open_frames
from mmwave.waveform.calibration import Calibration
from mmwave_cli.sources import CaptureInput
from processing import Processor, Settings


@dataclass(frozen=True)
class Job:
    """All that decides the points of a capture. It can be pickled and hashed."""

    path: Path
    radar: Radar
    skip_bytes: int
    axes: str | None
    settings: Settings
    calibration: Calibration | None
    frames: range

    @classmethod
    def of(cls, source: CaptureInput, skip_bytes: int, axes: str | None) -> Self:
        processor, path = source.processor, source.path.resolve()
        chain = processor.settings, processor.calibration
        return cls(path, processor.radar, skip_bytes, axes, *chain, source.numbers)

    def open(self) -> StoredFrames:
        return open_frames(self.path, self.radar, skip_bytes=self.skip_bytes, axes=self.axes)

    def processor(self) -> Processor:
        return Processor(self.radar, self.settings, self.calibration)
