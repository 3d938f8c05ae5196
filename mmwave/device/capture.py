"""The capture sequence, and live frames."""

import atexit
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from queue import Empty, SimpleQueue

import numpy as np

from mmwave.data.frames import Frame, FrameSource
from mmwave.data.loss import lost_chirps, merged
from mmwave.device.connection import Connection
from mmwave.device.dca1000.card import Card
from mmwave.device.dca1000.endings import (
    OVERFLOW,
    Ending,
    explain_silence,
    loss_text,
    overflow_text,
    skip_text,
)
from mmwave.device.dca1000.messages import CaptureStats, Listen, Signal, Stop
from mmwave.device.dca1000.protocol import Status
from mmwave.device.dca1000.reassembly import RawFrame
from mmwave.device.dca1000.receiver import Receiver
from mmwave.device.planning import plan_job
from mmwave.device.radio.choice import open_radio
from mmwave.device.radio.interface import Radio
from mmwave.device.wire_log import WireLog
from mmwave.errors import DeviceError, MmwaveError, MmwaveWarning
from mmwave.waveform.radar import Radar

_POLL_S = 0.05


class Capture(FrameSource):
    """Frames from a live radar, recorded to the folder `output` too if one is given.

    Creating it configures the board, arms the card and starts the radar. It stops after `frames`
    frames, or with 0 when it is closed. Use it in a `with` block.

    Iterating gives the frames in order. If the capture fails, the error is raised after the last
    frame, and names a log of every byte that was exchanged.

    Args:
        radar: What to play. It must name a board, unless `connection.start_radar` is false.
        connection: How to reach the card and the board. The default is the factory's addresses.
        frames: How many frames to take; 0 is endless.
        output: A folder to record to.
        overwrite: Whether to replace a recording in that folder.
        live_frames: How many frames may wait to be taken, by default about a second's worth.
            Beyond that the oldest are dropped and counted in `stats`, but the recording misses
            nothing. That draws a warning, unless this was given.
        packet_delay_us: The card's pause after each packet, from 5 to 500 microseconds. By default
            it follows from the data rate.
        experimental: Allow a route that no board is known to have run.
    """

    def __init__(
        self,
        radar: Radar,
        connection: Connection | None = None,
        *,
        frames: int = 0,
        output: str | PathLike[str] | None = None,
        overwrite: bool = False,
        live_frames: int | None = None,
        packet_delay_us: float | None = None,
        experimental: bool = False,
    ) -> None:
        self.radar, self.notes = radar, radar.notes
        self.connection = connection = connection or Connection()
        self._job = plan_job(
            radar,
            connection,
            frames=frames,
            output=None if output is None else Path(output),
            overwrite=overwrite,
            live_frames=live_frames,
            packet_delay_us=packet_delay_us,
            experimental=experimental,
        )
        self._wants_all = live_frames is None
        self._inbox: SimpleQueue[RawFrame | MmwaveWarning | None] = SimpleQueue()
        self._board: Radio | None = None
        self._status = Status(0)
        self._overflow: str | None = None
        self._card_answers = True
        self._error: MmwaveError | None = None
        self._stop_reason: str | None = None
        self._stopping, self._ended = threading.Event(), threading.Event()
        self._asked = self._iterated = False
        with ExitStack() as self._resources:
            self._start()
            self._resources = self._resources.pop_all()
        threading.Thread(target=self._supervise, daemon=True).start()
        atexit.register(self.stop)

    @property
    def stats(self) -> CaptureStats:
        """The counts so far."""
        stats = self._receiver.stats
        return replace(stats, doubts=(*stats.doubts, self._overflow)) if self._overflow else stats

    def __iter__(self) -> Iterator[Frame]:
        self._iterated = True
        while not (self._ended.is_set() and self._inbox.empty()):
            self._ask_for_frame()
            if raw := self._take(_POLL_S):
                # The next frame travels while this one is processed, unless it must be the newest.
                if self._job.live_frames > 1:
                    self._ask_for_frame()
                lost = lost_chirps(merged(raw.lost), self.radar, raw.number) if raw.lost else ()
                words = raw.data.view(np.int16)
                yield Frame(self.radar, words, raw.number, raw.time_s, lost, raw.wall_time_s)
        self._conclude()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait, in place of iterating, and return whether the capture has ended.

        Args:
            timeout_s: The longest wait, in seconds. By default it waits for the end.
        """
        # Short waits keep Ctrl-C working on Windows.
        while not self._ended.wait(_POLL_S if timeout_s is None else timeout_s):
            self._pass_on_warnings()
            if timeout_s is not None:
                return False
        self._pass_on_warnings()
        self._conclude()
        return True

    def stop(self, reason: str | None = None) -> None:
        """Stop the radar and the card, and finish the recording. Any thread may call it.

        Args:
            reason: Why it ends early, for recording.json.
        """
        if not self._stopping.is_set():
            self._stop_reason = reason
            self._stopping.set()
        while not self._ended.wait(_POLL_S):
            pass

    def close(self) -> None:
        """Stop, and raise the capture's error if nothing has raised it yet."""
        self.stop()
        self.wait()

    def __exit__(self, *exception: object) -> None:
        kind, error, _ = exception
        if kind is None:
            self.close()
            return
        self.stop("interrupted" if kind is KeyboardInterrupt else str(error) or repr(error))
        try:
            self.wait()
        except MmwaveError as hidden:
            _warn(str(hidden))

    def _start(self) -> None:
        connection, job, resources = self.connection, self._job, self._resources
        self._log = resources.enter_context(WireLog(connection.log))
        self._card = card = resources.enter_context(Card(connection))
        self._receiver = receiver = Receiver(job, self._inbox)
        with ExitStack() as undo:
            undo.callback(receiver.stop, Stop("interrupted"))
            receiver.wait_ready()
            card.ping()
            card.version()
            sent: tuple[str, ...] = ()
            if connection.start_radar:
                board = resources.enter_context(closing(open_radio(connection, self.radar)))
                for doubt in board.identify(self.radar).doubts:
                    _warn(doubt)
                sent = tuple(board.configure(self.radar, job.sent))
                self._board = board
            # An earlier run may have left the card armed, counting, and with data to send.
            card.stop()
            card.reset()
            card.configure(self.radar.adc, job.packet_delay_us)
            assert card.source
            receiver.send(Listen(card.source, sent))
            receiver.wait_ready()
            undo.callback(self._stop_devices)
            card.start()
            if self._board:
                self._board.start()
            receiver.send(Signal.RADAR_STARTED)
            self._pass_on_warnings()
            undo.pop_all()

    def _supervise(self) -> None:
        ending = Ending()
        try:
            ending = self._watch()
        except MmwaveError as error:
            self._error = error
        finally:
            try:
                self._finish(ending)
            finally:
                atexit.unregister(self.stop)
                self._ended.set()
                self._inbox.put(None)

    def _watch(self) -> Ending:
        while not self._stopping.is_set():
            event = None
            with suppress(Empty):
                event = self._receiver.events.get(timeout=_POLL_S)
            self._take_status()
            if isinstance(event, MmwaveError):
                raise event
            if event is Signal.DONE:
                break
            if self._board:
                self._board.check()
            if event in (Signal.SILENT, Signal.ENDED):
                return self._explain_silence(ends_short=event is Signal.ENDED)
        return Ending()

    def _take_status(self) -> None:
        self._status |= self._card.take_status()
        if self._status & OVERFLOW and not self._overflow:
            self._overflow = overflow_text(self._status, self.stats.frames)
            self._inbox.put(MmwaveWarning(self._overflow))

    def _explain_silence(self, ends_short: bool) -> Ending:
        try:
            self._card.ping()
            self._card_answers = True
        except DeviceError:
            self._card_answers = False
        return explain_silence(
            self._job,
            self.stats,
            self._status,
            card_answers=self._card_answers,
            radar_is_ours=self.connection.start_radar,
            ends_short=ends_short,
        )

    def _finish(self, ending: Ending) -> None:
        with self._resources:
            error = self._error or ending.error
            self._stop_devices()
            reasons = filter(None, (str(error) if error else self._stop_reason, self._overflow))
            late_error = self._receiver.stop(Stop(" ".join(reasons) or None, ending.fill_last))
            self._error = error or late_error
            if self._error:
                self._log.report(self._error)
        for doubt in self._receiver.stats.doubts:
            self._inbox.put(MmwaveWarning(doubt))
        if self.stats.damaged_frames:
            self._inbox.put(MmwaveWarning(loss_text(self.stats)))

    def _stop_devices(self) -> None:
        radar_runs = False
        try:
            if self._board:
                self._board.stop()
        except DeviceError:
            radar_runs = True
        doubts = []
        try:
            if self._card_answers:
                self._card.stop()
                if radar_runs:
                    self._card.reset_radar()
                    radar_runs = False
                    doubts.append("The radar did not stop, so the card was told to reset it.")
        except DeviceError as error:
            doubts.append(f"The card could not be stopped. {error}")
        if radar_runs:
            doubts.append("The radar could not be stopped. Reset it, or power it off.")
        for doubt in doubts:
            self._inbox.put(MmwaveWarning(doubt))

    def _ask_for_frame(self) -> None:
        if not self._asked:
            self._asked = True
            self._receiver.send(Signal.WANT_FRAME)

    def _take(self, wait_s: float) -> RawFrame | None:
        """The next frame, if one comes in time. Warnings are given in the caller's thread."""
        try:
            item = self._inbox.get(timeout=wait_s)
        except Empty:
            return None
        if isinstance(item, RawFrame):
            self._asked = False
            return item
        if item:
            warnings.warn(item, stacklevel=3)
        return None

    def _pass_on_warnings(self) -> None:
        while not self._inbox.empty():
            self._take(0)

    def _conclude(self) -> None:
        """Tell of skipped frames and raise the capture's error, each only once."""
        if self._wants_all and self._iterated and self.stats.dropped_live_frames:
            self._wants_all = False
            _warn(skip_text(self.stats))
        error, self._error = self._error, None
        if error:
            raise error


def record(
    radar: Radar,
    output: str | PathLike[str],
    frames: int,
    connection: Connection | None = None,
    *,
    overwrite: bool = False,
    packet_delay_us: float | None = None,
    experimental: bool = False,
) -> CaptureStats:
    """Configure the board, and record its frames.

    Args:
        radar: What to play.
        output: The recording's folder.
        frames: How many frames to record. With 0 it records until the data ends.
        connection: How to reach the card and the board. The default is the factory's addresses.
        overwrite: Whether to replace a recording in that folder.
        packet_delay_us: The card's pause after each packet, from 5 to 500 microseconds. By default
            it follows from the data rate.
        experimental: Allow a route that no board is known to have run.

    Returns:
        The counts of frames, packets and losses.
    """
    with Capture(
        radar,
        connection,
        frames=frames,
        output=output,
        overwrite=overwrite,
        live_frames=0,
        packet_delay_us=packet_delay_us,
        experimental=experimental,
    ) as capture:
        capture.wait()
    return capture.stats


def _warn(text: str) -> None:
    warnings.warn(text, MmwaveWarning, stacklevel=3)
