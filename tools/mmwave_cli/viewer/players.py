"""Which frame to show next: from a recording, which can be wound, or from a live capture."""

import math
import threading
import time
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from mmwave import Frame, StoredFrames
from mmwave_cli.viewer.dashboard import Dashboard

if TYPE_CHECKING:
    from mmwave.device import Capture


class Player(ABC):
    """Feeds a dashboard."""

    def __init__(self, dashboard: Dashboard) -> None:
        self.dashboard = dashboard
        self.is_paused = False
        self.pictures = 0

    @abstractmethod
    def advance(self, now_s: float) -> bool:
        """Load the frame that is due, if one is, and say whether."""

    @abstractmethod
    def step(self, count: int) -> None:
        """Pause, and move by `count` frames as far as that can be done."""

    def toggle_pause(self) -> None:
        self.is_paused = not self.is_paused

    @property
    @abstractmethod
    def has_ended(self) -> bool: ...

    def status(self) -> str:
        frame = self.dashboard.frame
        if frame is None:
            return "Waiting for the first frame"
        loss = f"{len(frame.lost_chirps)} chirps lost data" if frame.lost_chirps else "whole"
        return "  |  ".join(
            [
                f"Frame {frame.index} at {frame.time_s:.2f} s, {loss}",
                f"{self.dashboard.point_count} points",
                self._describe_loss(),
                f"{1 / frame.radar.frame_period_s:.3g} frames/s",
            ]
        )

    @abstractmethod
    def _describe_loss(self) -> str: ...

    def _load(self, frame: Frame) -> None:
        self.dashboard.load(frame)
        self.pictures += 1


class StoredPlayer(Player):
    """Shows every frame of `span`: at the radar's rate, or slower if drawing cannot keep up.

    After a jump, it spends up to `catch_up_s` on the frames before, for the spectrogram.
    """

    KEYS = "Space pauses. Left and Right step, Page Up and Page Down by ten, Home and End. Q quits."

    def __init__(
        self, dashboard: Dashboard, frames: StoredFrames, span: range, catch_up_s: float = math.inf
    ) -> None:
        super().__init__(dashboard)
        self._frames, self._span, self._catch_up_s = frames, span, catch_up_s
        self._wanted, self._shown = span[0], -1
        self._due_s = -math.inf
        self._is_whole: dict[int, bool] = {}

    def advance(self, now_s: float) -> bool:
        if self._wanted == self._shown:
            if self.is_paused or self.has_ended or now_s < self._due_s:
                return False
            self._wanted += 1
        period_s = self._frames.radar.frame_period_s
        is_on_time = 0 <= now_s - self._due_s < period_s
        self._due_s = (self._due_s if is_on_time else now_s) + period_s
        self._shown = self._wanted
        self._load(self._read(self._shown))
        deadline_s = time.monotonic() + self._catch_up_s
        for index in self.dashboard.missing_history():
            if time.monotonic() < deadline_s:
                self.dashboard.add_history(self._read(index))
        return True

    def step(self, count: int) -> None:
        self.is_paused = True
        self._wanted = min(max(self._wanted + count, self._span[0]), self._span[-1])

    def toggle_pause(self) -> None:
        if self.has_ended:
            self._wanted, self.is_paused = self._span[0], False
        else:
            super().toggle_pause()

    @property
    def has_ended(self) -> bool:
        return self._wanted == self._shown == self._span[-1]

    def _read(self, index: int) -> Frame:
        frame = self._frames[index]
        self._is_whole[index] = frame.is_whole
        return frame

    def _describe_loss(self) -> str:
        seen = len(self._is_whole)
        return f"loss in {seen - sum(self._is_whole.values())} of {seen} frames seen"


class LivePlayer(Player):
    """Shows the newest frame. The capture never waits for it, paused or not. Close it after use."""

    KEYS = "Space freezes the picture while the capture goes on. Right shows the newest. Q quits."

    def __init__(self, dashboard: Dashboard, capture: "Capture") -> None:
        super().__init__(dashboard)
        self._capture = capture
        self._newest: Frame | None = None
        self._error: Exception | None = None
        self._wants_one = False
        self._reader = threading.Thread(target=self._take_frames, daemon=True)
        self._reader.start()

    def advance(self, now_s: float) -> bool:
        self._raise_error()
        frame = self._newest
        if frame is self.dashboard.frame or not frame or (self.is_paused and not self._wants_one):
            return False
        self._wants_one = False
        self._load(frame)
        return True

    def step(self, count: int) -> None:
        self.is_paused, self._wants_one = True, count > 0

    @property
    def has_ended(self) -> bool:
        return not self._reader.is_alive() and self._newest is self.dashboard.frame

    def close(self) -> None:
        """Stop the capture, and raise its error if it had one."""
        self._capture.stop()
        self._reader.join()
        self._raise_error()

    def _take_frames(self) -> None:
        try:
            for frame in self._capture:
                self._newest = frame
        except Exception as error:
            self._error = error

    def _raise_error(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def _describe_loss(self) -> str:
        stats = self._capture.stats
        skipped = max(0, stats.frames - self.pictures)
        return f"loss in {stats.damaged_frames} of {stats.frames} frames, {skipped} not drawn"
