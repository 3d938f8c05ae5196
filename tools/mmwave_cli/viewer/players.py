"""Which frame to show next: from a recording, which can be wound, or from a live capture."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from mmwave import Frame
from mmwave.recording.formats.point_stream.packets import StreamStats
from mmwave_cli.viewer.dashboard import Board
from mmwave_cli.viewer.history import HISTORY_FRAMES

_USUAL_COST_S = 0.02


class Player(ABC):
    """Feeds a dashboard."""

    def __init__(self, dashboard: Board) -> None:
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
        board = self.dashboard
        if board.frame is None:
            return "Waiting for the first frame"
        parts = (
            f"Frame {board.number} at {board.frame.time_s:.2f} s, {board.harm or 'whole'}",
            f"points: {board.point_count}, tracks: {board.track_count}",
            self._describe_loss(),
            f"{1 / board.period_s:.3g} frames/s",
        )
        return "  |  ".join(filter(None, parts))

    @abstractmethod
    def _describe_loss(self) -> str: ...

    def _load(self, frame: Any, position: int) -> None:
        self.dashboard.load(frame, position)
        self.pictures += 1


class StoredPlayer(Player):
    """Shows every frame of `span`: at the radar's rate, or slower if drawing cannot keep up.

    After a jump, it spends about `catch_up_s` on the frames before, for the tracks and the
    spectrogram. `frames` takes an index, and gives what the dashboard loads.
    """

    KEYS = "Space pauses. Left and Right step, Page Up and Page Down by ten, Home and End. Q quits."

    def __init__(
        self, dashboard: Board, frames: Any, span: range, catch_up_s: float = math.inf
    ) -> None:
        super().__init__(dashboard)
        self._frames, self._span, self._catch_up_s = frames, span, catch_up_s
        self._wanted, self._shown = span[0], -1
        self._due_s, self._frame_cost_s = -math.inf, _USUAL_COST_S
        self._is_whole: dict[int, bool] = {}

    def advance(self, now_s: float) -> bool:
        if self._wanted == self._shown:
            if self.is_paused or self.has_ended or now_s < self._due_s:
                return False
            self._wanted += 1
        period_s = self.dashboard.period_s
        is_on_time = 0 <= now_s - self._due_s < period_s
        self._due_s = (self._due_s if is_on_time else now_s) + period_s
        self._shown = self._wanted
        most = int(min(HISTORY_FRAMES - 1, self._catch_up_s / self._frame_cost_s))
        for position in self.dashboard.history.lead_in(self._shown, most):
            self.dashboard.remember(self._read(position), position)
        start_s = time.monotonic()
        self._load(self._read(self._shown), self._shown)
        self._frame_cost_s = max(time.monotonic() - start_s, 1e-6)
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

    def _read(self, index: int) -> Any:
        frame = self._frames[index]
        if isinstance(frame, Frame):
            self._is_whole[index] = frame.is_whole
        return frame

    def _describe_loss(self) -> str:
        seen = len(self._is_whole)
        return f"loss in {seen - sum(self._is_whole.values())} of {seen} frames seen" * (seen > 0)


class LivePlayer(Player):
    """Shows the newest frame. The capture never waits for it, paused or not. Close it after use.

    `capture` is a `Capture` or a `PointCapture`, and `prepare` is applied to each of its frames.
    """

    KEYS = "Space freezes the picture while the capture goes on. Right shows the newest. Q quits."

    def __init__(
        self, dashboard: Board, capture: Any, prepare: Callable[[Any], Any] = lambda frame: frame
    ) -> None:
        super().__init__(dashboard)
        self._capture, self._prepare = capture, prepare
        self._newest: Any = None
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
        self._load(frame, frame.index if isinstance(frame, Frame) else frame.number)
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
                self._newest = self._prepare(frame)
        except Exception as error:
            self._error = error

    def _raise_error(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def _describe_loss(self) -> str:
        stats = self._capture.stats
        skipped = max(0, stats.frames - self.pictures)
        lost = stats.missing_frames if isinstance(stats, StreamStats) else stats.damaged_frames
        return f"loss in {lost} of {stats.frames} frames, {skipped} not drawn"
