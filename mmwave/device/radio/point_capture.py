"""Live points from a demo's data port, with no capture card."""

import atexit
import re
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from mmwave.data.point_frames import PointFrame, PointSource
from mmwave.device.connection import Connection
from mmwave.device.planning import MANUAL_START_S
from mmwave.device.radio.point_ports import POLL_S, DemoConfig, listen, start_demo
from mmwave.device.wire_log import WireLog, log_received
from mmwave.errors import ConfigError, DeviceError, MmwaveWarning
from mmwave.recording.formats.point_stream.folder import PointRecorder
from mmwave.recording.formats.point_stream.frames import FrameJoiner, Group, Interpreter
from mmwave.recording.formats.point_stream.packets import PacketSplitter, StreamStats
from mmwave.waveform.radar import Radar

_MARGIN_S = 4.0
"""How much longer than a frame period a frame may take to come."""
_LIVE_FRAMES = 1000


class PointCapture(PointSource):
    """The points of a demo that is running now. Use it in a `with` block.

    Creating it configures the board and starts it. A thread reads the data port, so a slow reader
    costs the recording nothing. If the capture fails, the error is raised after the last frame.

    Args:
        radar: A `Radar`, a preset, a radar.toml or a .cfg. A .cfg is sent as it is, so any demo
            can be run with its own. For the others, the demo's detection gets TI's usual
            settings. It may be None if `connection.start_radar` is false.
        connection: The serial ports and the timeout. With `start_radar` false it only listens.
        frames: Stop after this many frames, or with 0 when it is closed.
        output: A folder to record the stream to, which `open_point_stream` opens.
        overwrite: Whether to replace a recording in that folder.
        live_frames: How many frames may wait to be taken. Beyond that the oldest are dropped.
        board, firmware: As for `Radar.load`, where `radar` names a file or a preset.
        experimental: Allow a route that no board is known to have run.

    Attributes:
        stats: The counts of `frames`, `damaged_packets`, `missing_frames` and so on, so far.
    """

    def __init__(
        self,
        radar: Radar | str | PathLike[str] | None,
        connection: Connection | None = None,
        *,
        frames: int = 0,
        output: str | PathLike[str] | None = None,
        overwrite: bool = False,
        live_frames: int = _LIVE_FRAMES,
        board: str | None = None,
        firmware: str | None = None,
        experimental: bool = False,
    ) -> None:
        if frames < 0 or live_frames < 0:
            raise ConfigError("frames and live_frames cannot be negative. Give 0 or more.")
        if radar is None or isinstance(radar, Radar):
            self._config = config = DemoConfig(radar)
        else:
            self._config = config = DemoConfig.load(radar, board, firmware)
        self.connection = connection = connection or Connection()
        self.radar, self.stats = config.radar, StreamStats()
        self._interpreter = Interpreter(self.radar)
        if self.radar is None:
            self.period_assumed = True
            period_ms = self._interpreter.period_s * 1e3
            self.notes = (f"With no config, the frame period is assumed to be {period_ms:g} ms.",)
        commands = config.commands(experimental) if connection.start_radar else ()
        self._frames = frames
        self._recorder = None
        if output is not None:
            self._recorder = PointRecorder(Path(output), self.radar, overwrite)
        self._waiting: deque[PointFrame] = deque(maxlen=live_frames)
        self._arrived, self._stopping = threading.Event(), threading.Event()
        self._error: Exception | None = None
        self._is_closed = False
        with ExitStack() as resources:
            resources.enter_context(WireLog(connection.log))
            if self._recorder:
                resources.callback(self._recorder.close)
            if commands:
                self._port, self._board, sent = start_demo(config, commands, connection, resources)
                if self._recorder:
                    self._recorder.sent = sent
            else:
                self._port, self._board = listen(config, connection, resources), None
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._resources = resources.pop_all()
        self._thread.start()
        atexit.register(self.stop)

    def __iter__(self) -> Iterator[PointFrame]:
        while self._thread.is_alive() or self._waiting:
            self._arrived.clear()
            if self._waiting:
                yield self._waiting.popleft()
            else:
                self._arrived.wait(POLL_S)
        self._raise_error()

    def stop(self) -> None:
        """Stop the radar and finish the recording. Any thread may call it."""
        self._stopping.set()
        # Short waits keep Ctrl-C working on Windows.
        while self._thread.is_alive():
            self._thread.join(POLL_S)
        atexit.unregister(self.stop)

    def close(self) -> None:
        """Stop, warn of what was lost, and raise the capture's error if nothing has yet."""
        is_first = not self._is_closed
        self._is_closed = True
        self.stop()
        for text in self.stats.doubts() if is_first else ():
            warnings.warn(text, MmwaveWarning, stacklevel=2)
        self._raise_error()

    def _raise_error(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def _run(self) -> None:
        try:
            with self._resources:
                self._receive()
        except Exception as error:  # The caller's thread raises it.
            self._error = error

    def _receive(self) -> None:
        splitter = PacketSplitter(self.stats)
        joiner = FrameJoiner(self.stats, len(self.radar.subframes) if self.radar else None)
        timeout_s = self.connection.timeout_s or self._interpreter.period_s + _MARGIN_S
        is_manual = not self.connection.start_radar and not self.connection.timeout_s
        deadline_s = time.monotonic() + timeout_s + MANUAL_START_S * is_manual
        unwritten, offset, is_complete = b"", 0, False
        while not (self._stopping.is_set() or is_complete):
            data, now_s = self._port.read(), time.time()
            if not self.stats.frames:
                log_received(self._port.name, data)
            groups = []
            for group in joiner.feed(splitter.feed(data)):
                groups.append(group)
                if is_complete := self.stats.frames == self._frames:
                    data = data[: max(group.packets[-1].stop - offset, 0)]
                    break
            offset, unwritten = offset + len(data), unwritten + data
            # An old recording is replaced only once there is a frame to put in its place.
            if self.stats.frames:
                if self._recorder:
                    self._recorder.append(unwritten, [(g.packets[0].start, now_s) for g in groups])
                unwritten = b""
            for group in groups:
                self._hand_on(group, now_s)
                deadline_s = time.monotonic() + timeout_s
            if self._board:
                self._board.check()
            # The L-SDK sends nothing for a frame in which it finds nothing.
            may_be_quiet = self._config.is_low_power and self.stats.frames
            if time.monotonic() > deadline_s and not may_be_quiet:
                if self._has_played_all():
                    return
                raise DeviceError(self._explain_silence(unwritten, timeout_s))

    def _hand_on(self, group: Group, wall_time_s: float) -> None:
        self._interpreter.learn(group)
        if self._waiting.maxlen:
            self.stats.dropped_live_frames += len(self._waiting) == self._waiting.maxlen
            self._waiting.append(self._interpreter.frame(group, wall_time_s))
            self._arrived.set()

    def _has_played_all(self) -> bool:
        """Whether a .cfg that counts its frames has come to its end."""
        counted = self._config.values("frameCfg")[3:4]
        return bool(counted) and 0 < counted[0] <= self.stats.frames + self.stats.missing_frames

    def _explain_silence(self, heard: bytes, timeout_s: float) -> str:
        port = self._port
        if self.stats.frames:
            return (
                f"After {self.stats.frames:,} frames, none came on {port.name} for {timeout_s:g} "
                "s. Check the board's power, and that its packets fit in a frame period."
            )
        if self.stats.lab_packets:
            return "The board runs TI's area scanner or door demo, whose packets are not read."
        if refusal := re.search(rb"Error[ -~]*", heard):
            return f"The board did not start, saying: {refusal[0].decode()}. Check the config."
        if heard:
            return (
                f"{len(heard):,} bytes came on {port.name}, but no whole packet. Check that "
                f"{port.baud} baud is the demo's rate (--points-baud)."
            )
        return (
            f"Nothing came on {port.name}. Check that it is the board's data port (--points-port), "
            "and that the radar is running."
        )
