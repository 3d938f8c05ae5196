"""The capture sequence, and live frames."""

import atexit
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from os import PathLike
from pathlib import Path
from queue import Empty, SimpleQueue

import numpy as np

from mmwave.device import identity, protocol
from mmwave.device.board import SerialBoard
from mmwave.device.card import Card
from mmwave.device.connection import Connection
from mmwave.device.endings import OVERFLOW, Ending, explain_silence, overflow_text
from mmwave.device.messages import CaptureStats, Job, Listen, Signal, Stop
from mmwave.device.protocol import Status
from mmwave.device.reassembly import RawFrame
from mmwave.device.receiver import Receiver
from mmwave.errors import ConfigError, DeviceError, MmwaveError, MmwaveWarning
from mmwave.recording.frames import Frame, FrameSource
from mmwave.recording.loss import lost_chirps, merged
from mmwave.waveform.radar import Radar

MAX_COUNTED_FRAMES = 65535
"""A radar counts no further; for more, it runs until it is stopped."""
MANUAL_START_S = 60.0
"""How long someone has to start the radar by hand."""
_MARGIN_S = 2.0
_POLL_S = 0.05
_LIVE_BYTES = 48 * 2**20


class Capture(FrameSource):
    """Frames from a live radar, recorded to the folder `output` too if one is given.

    Creating it configures the board, arms the card and starts the radar. It stops after `frames`
    frames, or with 0 when it is closed. Use it in a `with` block.

    Iterating gives the frames in order. At most `live_frames` wait to be taken, by default about
    a second's worth; beyond that the oldest are dropped and counted in `stats`, but the recording
    misses nothing. If the capture fails, the error is raised after the last frame.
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
        if packet_delay_us is None:
            packet_delay_us = protocol.choose_packet_delay_us(radar.data_rate_bit_s)
        require_recordable(radar)
        protocol.packet_payload(packet_delay_us)
        if frames < 0 or (live_frames or 0) < 0:
            raise ConfigError("frames and live_frames cannot be negative. Give 0 or more.")
        if live_frames is None:
            second = max(4, round(1 / radar.frame_period_s))
            live_frames = max(1, min(second, _LIVE_BYTES // radar.frame_bytes))
        timeout_s = radar.frame_period_s + protocol.TAIL_HOLD_S + _MARGIN_S
        first_timeout_s = timeout_s + (0 if connection.start_radar else MANUAL_START_S)
        self._job = Job(
            radar=radar,
            host=connection.host,
            port=connection.data_port,
            frames=frames,
            output=None if output is None else Path(output),
            overwrite=overwrite,
            sent=_commands(radar, frames, experimental) if connection.start_radar else (),
            live_frames=live_frames,
            link_bit_s=protocol.link_rate_bit_s(packet_delay_us),
            first_timeout_s=connection.timeout_s or first_timeout_s,
            timeout_s=connection.timeout_s or timeout_s,
        )
        if radar.data_rate_bit_s > self._job.link_bit_s:
            _warn(
                f"The radar makes {radar.data_rate_bit_s / 1e6:.0f} Mbit/s, but at a packet delay "
                f"of {packet_delay_us:g} us the card sends about {self._job.link_bit_s / 1e6:.0f}, "
                "so a long capture will overflow its memory. Lower the delay or the data rate."
            )
        self._inbox: SimpleQueue[RawFrame | MmwaveWarning | None] = SimpleQueue()
        self._board: SerialBoard | None = None
        self._status = Status(0)
        self._overflow: str | None = None
        self._card_answers = True
        self._error: MmwaveError | None = None
        self._stop_reason: str | None = None
        self._stopping, self._ended = threading.Event(), threading.Event()
        self._asked = False
        with ExitStack() as self._resources:
            self._start(packet_delay_us)
            self._resources = self._resources.pop_all()
        threading.Thread(target=self._supervise, daemon=True).start()
        atexit.register(self.stop)

    @property
    def stats(self) -> CaptureStats:
        return self._receiver.stats

    def __iter__(self) -> Iterator[Frame]:
        while not (self._ended.is_set() and self._inbox.empty()):
            if not self._asked:
                self._asked = True
                self._receiver.send(Signal.WANT_FRAME)
            if raw := self._take(_POLL_S):
                lost = lost_chirps(merged(raw.lost), self.radar, raw.number) if raw.lost else ()
                time_s = round(raw.number * self.radar.frame_period_s, 9)
                yield Frame(self.radar, raw.data.view(np.int16), raw.number, time_s, lost)
        self._raise_error()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Wait, in place of iterating, and return whether the capture has ended."""
        # Short waits keep Ctrl-C working on Windows.
        while not self._ended.wait(_POLL_S if timeout_s is None else timeout_s):
            self._pass_on_warnings()
            if timeout_s is not None:
                return False
        self._pass_on_warnings()
        self._raise_error()
        return True

    def stop(self, reason: str | None = None) -> None:
        """Stop the radar and the card, and finish the recording. Any thread may call it."""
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

    def _start(self, packet_delay_us: float) -> None:
        connection, job, resources = self.connection, self._job, self._resources
        self._card = card = resources.enter_context(Card(connection))
        self._receiver = receiver = Receiver(job, self._inbox)
        with ExitStack() as undo:
            undo.callback(receiver.stop, Stop("interrupted"))
            receiver.wait_ready()
            card.ping()
            card.version()
            if connection.start_radar:
                board = resources.enter_context(
                    identity.open_board(connection, self.radar.firmware)
                )
                for doubt in identity.check_version(identity.read_version(board), self.radar):
                    _warn(doubt)
                board.stop()
                for line in job.sent[:-1]:
                    if line != "sensorStop":
                        board.send(line)
                self._board = board
            # An earlier run may have left the card armed, counting, and with data to send.
            card.stop()
            card.reset()
            card.configure(self.radar.adc, packet_delay_us)
            assert card.source
            receiver.send(Listen(card.source))
            receiver.wait_ready()
            undo.callback(self._stop_devices)
            card.start()
            if self._board:
                self._board.send(job.sent[-1])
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
                try:
                    self._board.check()
                except DeviceError:
                    self._board = None
                    raise
            if event is Signal.SILENT:
                return self._explain_silence()
        return Ending()

    def _take_status(self) -> None:
        self._status |= self._card.take_status()
        if self._status & OVERFLOW and not self._overflow:
            self._overflow = overflow_text(self._status, self.stats.frames)
            self._inbox.put(MmwaveWarning(self._overflow))

    def _explain_silence(self) -> Ending:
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
        )

    def _finish(self, ending: Ending) -> None:
        with self._resources:
            error = self._error or ending.error
            self._stop_devices()
            reasons = filter(None, (str(error) if error else self._stop_reason, self._overflow))
            late_error = self._receiver.stop(Stop(" ".join(reasons) or None, ending.fill_last))
        self._error = error or late_error
        if (stats := self.stats).damaged_frames:
            self._inbox.put(
                MmwaveWarning(
                    f"Packets were lost: {stats.lost_bytes:,} bytes in {stats.damaged_frames} of "
                    f"{stats.frames} frames. They are zero-filled, and their chirps are flagged. "
                    "Run `mmwave doctor`, and plug the card straight into a gigabit port."
                )
            )

    def _stop_devices(self) -> None:
        for name, device in (
            ("radar", self._board),
            ("card", self._card if self._card_answers else None),
        ):
            try:
                if device:
                    device.stop()
            except DeviceError as error:
                self._inbox.put(MmwaveWarning(f"The {name} could not be stopped. {error}"))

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

    def _raise_error(self) -> None:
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
    """Configure the board, and record `frames` frames to the folder `output`."""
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


def require_recordable(radar: Radar) -> None:
    """Raise unless a DCA1000 would send this radar's frames as the radar describes them."""
    if radar.board and radar.board.chips > 1:
        raise ConfigError(
            f"{radar.board.name} records through TI's TDA2 capture board, not a DCA1000. Record "
            "with mmWave Studio; `mmwave process` reads its files."
        )
    if radar.adc.reordered:
        raise ConfigError(
            "adc.reordered describes a file from TI's CLI, but the card never reorders. "
            "Remove it from the radar."
        )
    protocol.fpga_payload(radar.adc)


def _commands(radar: Radar, frames: int, experimental: bool) -> tuple[str, ...]:
    from mmwave.firmware import cli_commands

    identity.require_serial_cli(radar)
    counted = frames if frames <= MAX_COUNTED_FRAMES else 0
    return tuple(cli_commands(radar, frames=counted, experimental=experimental))


def _warn(text: str) -> None:
    warnings.warn(text, MmwaveWarning, stacklevel=3)
