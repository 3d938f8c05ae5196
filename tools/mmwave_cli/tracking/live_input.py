"""A live radar as a source of points: its samples through the chain, or its demo's own points."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from mmwave import Radar
from mmwave.data.point_frames import PointFrame
from mmwave.device import Capture, Connection
from mmwave.device.radio.point_capture import PointCapture
from mmwave.device.radio.point_ports import DemoConfig
from mmwave_cli import console, live
from mmwave_cli.compiling import compile_chain
from mmwave_cli.settings import Choices
from mmwave_cli.sources import Input, flags_for_samples, warn_of_points, within_range
from mmwave_cli.streams.capture import open_live_points
from mmwave_cli.streams.inspection import refuse_flags
from mmwave_cli.summary import radar_rows
from processing import Processor
from processing.array_fit import ArrayFit


class LiveInput(Input):
    """The radar runs from `start` to `close`, so that slow preparations can come before it."""

    radar: Radar

    def __init__(
        self,
        connection: Connection,
        sim: Path | None,
        choices: Choices,
        frames: int | None,
        keywords: dict[str, Any],
    ) -> None:
        super().__init__(Path("an emulated radar" if sim else "a live radar"))
        self.count, self.choices = frames, choices
        self.capture: Any = None
        self._connection, self._sim, self._keywords = connection, sim, keywords
        self._running = ExitStack()

    def start(self, **keywords: Any) -> Any:
        """Start the radar, and give its capture, to which the keywords go."""
        opened = self._open(frames=self.count or 0, **self._keywords, **keywords)
        self.capture = self._running.enter_context(opened)
        return self.capture

    def introduce(self) -> None:
        self._say(radar_rows(self.radar), *self.notes)

    def conclude(self) -> None:
        if self.capture:
            record, frames = self._keywords["output"], self.capture.stats.frames
            fate = f"recorded to {record}" if record and frames else "not recorded"
            console.say(f"{frames} frames came, {self._describe_loss()}; {fate}.")

    def close(self) -> None:
        self._running.close()

    def __exit__(self, *exception: Any) -> None:
        self._running.__exit__(*exception)

    @abstractmethod
    def _open(self, **keywords: Any) -> AbstractContextManager[Any]: ...

    @abstractmethod
    def _describe_loss(self) -> str: ...


class LiveSamples(LiveInput):
    """The points that the chain finds in the frames of a DCA1000."""

    processor: Processor

    def __init__(self, radar: Radar, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.radar, self.processor = radar, self.choices.processor(radar)
        self._array_fit = ArrayFit(self.processor)
        self.notes = (*radar.notes, *self.processor.notes)

    def __iter__(self) -> Iterator[PointFrame]:
        compile_chain(self.processor, live=True)
        for frame in self.processor.point_frames(self.start()):
            self._array_fit.add(frame.points)
            yield frame

    def conclude(self) -> None:
        super().conclude()
        if self.capture:
            warn_of_points(self.processor, self._array_fit, self.capture.stats.frames, self.path)

    def _open(self, **keywords: Any) -> AbstractContextManager[Capture]:
        return live.open_live(self.radar, self._connection, self._sim, **keywords)

    def _describe_loss(self) -> str:
        return f"{self.capture.stats.damaged_frames} with loss"


class LivePoints(LiveInput):
    """The points that a demo sends over its data port."""

    def __init__(self, config: str, *arguments: Any) -> None:
        super().__init__(*arguments)
        refuse_flags("--points gives", **flags_for_samples(self.choices))
        radar = DemoConfig.load(config, self._keywords["board"], self._keywords["firmware"]).radar
        assert radar
        self._config, self.radar = config, radar

    def __iter__(self) -> Iterator[PointFrame]:
        return (within_range(frame, self.choices) for frame in self.start())

    def _open(self, **keywords: Any) -> AbstractContextManager[PointCapture]:
        return open_live_points(self._config, self._connection, self._sim, **keywords)

    def _describe_loss(self) -> str:
        return f"and {self.capture.stats.missing_frames} went missing"
