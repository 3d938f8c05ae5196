"""The receiving process: from the data socket to the recording and the live frames.

It is a process of its own so that nothing the user's program does can hold it up. One thread
receives, and never waits for the others, which write to the disk and to the parent.
"""

import os
import pickle
import select
import signal
import socket
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import BinaryIO

from mmwave.device.connection import bind_udp
from mmwave.device.dca1000.clock import FrameClock
from mmwave.device.dca1000.datagrams import (
    BATCH,
    SourceSearch,
    buffer_advice,
    enlarge_buffer,
    open_reader,
)
from mmwave.device.dca1000.messages import CaptureStats, Job, Listen, Signal, Stop
from mmwave.device.dca1000.pauses import PauseWatch
from mmwave.device.dca1000.protocol import TAIL_HOLD_S, link_rate_bit_s
from mmwave.device.dca1000.reassembly import Framer, RawFrame, Reassembler, Run
from mmwave.device.dca1000.recorder import Recorder
from mmwave.device.dca1000.shifts import SHIFT_NOTICE, shift_warnings
from mmwave.errors import MmwaveError, MmwaveWarning

_PAUSE_S = 0.005
_QUIET_S = 0.02
_REPORT_S = 0.1
_STALL_S = 0.05
"""A longer turn of the loop means that this computer stood still, not that the card was silent."""
_DRAIN_LIMIT_S = 5.0
_LINGER_S = TAIL_HOLD_S + 0.5
"""How long to listen on after the last frame, if its pauses suggest a shift."""
_ORPHAN_GRACE_S = 5.0
"""Without its parent, it ends once the recording is closed, or after this if the disk hangs."""


class Worker:
    """Receives until it is told to `Stop`. It takes `orders`, and puts its news in `outbox`."""

    def __init__(
        self,
        job: Job,
        sock: socket.socket,
        orders: SimpleQueue[object],
        outbox: SimpleQueue[object],
    ) -> None:
        self._job, self._socket, self._orders, self._outbox = job, sock, orders, outbox
        granted, link_bit_s = enlarge_buffer(sock), link_rate_bit_s(job.packet_delay_us)
        if advice := buffer_advice(granted, link_bit_s):
            outbox.put(MmwaveWarning(advice))
        # Napping lets packets gather into batches, which takes far less of the processor.
        self._nap_s = min(0.004, 8 * granted / link_bit_s / 16)
        self._reader = open_reader(self._socket)
        self._recorder = Recorder(job) if job.output else None
        period_s = job.radar.frame_period_s
        self._pauses, self._clock = PauseWatch(job.radar, job.keeps_time), FrameClock(period_s)
        self._framer = Framer(job.radar.frame_bytes, job.frames, self._deliver, self._stamp)
        self._stream = Reassembler(self._framer, period_s, time.monotonic(), self._pauses.add)
        self._doubts: tuple[str, ...] = ()
        self._live: deque[RawFrame] = deque()
        self._search: SourceSearch | None = None
        self._listening = self._radar_started = self._wanted = self._has_told = False
        self._frames = self._damaged = self._lost_bytes = self._dropped = 0
        self._reported_s = self._looked_s = self._silent_s = self._quiet_s = self._done_s = 0.0

    def run(self) -> None:
        self._outbox.put(Signal.READY)
        while not isinstance(order := self._next_order(), Stop):
            if isinstance(order, Listen):
                if self._recorder:
                    self._recorder.begin(order.sent)
                self._listen(order.source)
            elif order is Signal.RADAR_STARTED:
                self._radar_started = True
            elif order is Signal.WANT_FRAME:
                self._wanted = True
            elif self._listening:
                self._receive()
            if self._wanted and self._live:
                self._wanted = False
                self._outbox.put(self._live.popleft())
        self._finish(order)

    def _next_order(self) -> object:
        try:
            return self._orders.get(block=not self._listening)
        except Empty:
            return None

    def _listen(self, source: str) -> None:
        deadline = time.monotonic() + _DRAIN_LIMIT_S
        while select.select([self._socket], [], [], _QUIET_S)[0] and time.monotonic() < deadline:
            # Other senders must not keep the drain going.
            count = self._reader.receive(source)
            if not count or (count < BATCH and not list(self._reader.runs(count))):
                break
        self._reader.strays = 0
        self._search, self._listening = SourceSearch(self._socket, source), True
        self._outbox.put(Signal.READY)

    def _receive(self) -> None:
        before_s = time.monotonic()
        ready = select.select([self._socket], [], [], _PAUSE_S)[0]
        count = self._take() if ready else 0
        now_s = time.monotonic()
        if not ready:
            self._quiet_s += min(now_s - before_s, _STALL_S)
        if count < BATCH:
            self._stream.advance(now_s)
        if end := self._end(now_s, caught_up=count < BATCH):
            self._stream.advance(now_s, final=True)
            self._listening = False
            self._report(now_s)
            if end is Signal.SILENT and self._framer.done:
                end = Signal.DONE
            elif end is Signal.SILENT and self._stream.ends_short:
                end = Signal.ENDED
            self._outbox.put(end)
        elif now_s - self._reported_s > _REPORT_S:
            self._report(now_s)
        if 0 < count < BATCH:
            time.sleep(self._nap_s)

    def _take(self) -> int:
        search = self._search
        assert search
        for run in () if search.found else search.look():
            self._add(run, time.monotonic())
        if count := search.found and self._reader.receive(search.source):
            now_s = time.monotonic()
            for run in self._reader.runs(count):
                self._add(run, now_s)
        return count

    def _add(self, run: Run, now_s: float) -> None:
        if self._quiet_s >= self._pauses.least_s:
            run.silence_s = self._quiet_s
        self._quiet_s = 0.0
        self._stream.add(run, now_s)
        if self._pauses.is_certain and not self._has_told and not self._framer.done:
            self._has_told = True
            self._outbox.put(MmwaveWarning(SHIFT_NOTICE))
            if self._recorder:
                self._recorder.warn(SHIFT_NOTICE)

    def _stamp(self, number: int, arrived_s: float) -> tuple[float, float]:
        return self._clock.stamp(number, arrived_s, self._pauses.lost_s)

    def _end(self, now_s: float, caught_up: bool) -> Signal | MmwaveError | None:
        if self._recorder and self._recorder.failure:
            return self._recorder.failure
        if self._framer.done:
            self._done_s = self._done_s or now_s
            linger_s = _LINGER_S + 2 * self._job.radar.frame_period_s
            is_open = self._pauses.wants_more and now_s - self._done_s < linger_s
            return None if is_open else Signal.DONE
        heard_s, looked_s, self._looked_s = self._stream.heard_s, self._looked_s, now_s
        if not self._radar_started or (heard_s is not None and heard_s >= looked_s):
            self._silent_s = 0.0
        else:
            self._silent_s += min(now_s - looked_s, _STALL_S)
        limit_s = self._job.first_timeout_s if heard_s is None else self._job.timeout_s
        return Signal.SILENT if caught_up and self._silent_s > limit_s else None

    def _deliver(self, frame: RawFrame) -> None:
        self._frames += 1
        self._damaged += bool(frame.lost)
        self._lost_bytes += sum(stop - start for start, stop in frame.lost)
        if self._recorder:
            self._recorder.put(frame)
        if self._job.live_frames:
            self._live.append(frame)
            if len(self._live) > self._job.live_frames + self._wanted:
                self._live.popleft()
                self._dropped += 1

    def _report(self, now_s: float) -> None:
        self._reported_s = now_s
        others = self._search.strays if self._search else 0
        self._outbox.put(
            CaptureStats(
                frames=self._frames,
                damaged_frames=self._damaged,
                lost_bytes=self._lost_bytes,
                packets=self._stream.packets,
                late_packets=self._stream.late,
                stray_datagrams=others + self._reader.strays + self._stream.strays,
                dropped_live_frames=self._dropped,
                stream_bytes=self._framer.position,
                doubts=self._doubts,
            )
        )

    def _finish(self, order: Stop) -> None:
        deadline = time.monotonic() + _REPORT_S
        while self._listening and self._take() and time.monotonic() < deadline:
            pass
        self._socket.close()
        self._stream.advance(time.monotonic(), final=True)
        if order.fill_last:
            self._framer.skip(-self._framer.position % self._framer.frame_bytes)
        samples = self._recorder.flush() if self._recorder else None
        found = shift_warnings(self._pauses, self._job.radar, self._frames, samples)
        self._doubts = tuple(each.text for each in found)
        self._report(time.monotonic())
        if self._recorder:
            self._recorder.close(order.reason, found)
            if self._recorder.failure:
                self._outbox.put(self._recorder.failure)
        while self._live:
            self._outbox.put(self._live.popleft())


def main() -> None:
    """Serve one `Job`: orders come on standard input, and news leaves on standard output."""
    # A signal to the whole process group is the parent's to act on; it stops the radar first.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    inward, outward, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    orders: SimpleQueue[object] = SimpleQueue()
    orphaned = threading.Event()
    threading.Thread(target=_watch_parent, args=(orders, orphaned), daemon=True).start()
    status = 1
    try:
        serve(inward, outward, orders, orphaned)
        status = 0
    except (EOFError, pickle.UnpicklingError):
        pass
    except BaseException:
        sys.excepthook(*sys.exc_info())
    # A normal exit would wait for standard input, which a thread is reading.
    os._exit(status)


def serve(
    inward: BinaryIO, outward: BinaryIO, orders: SimpleQueue[object], orphaned: threading.Event
) -> None:
    """Do the job that `inward` begins with. `orphaned` is set if that stream ends."""
    job = pickle.load(inward)
    outbox: SimpleQueue[object] = SimpleQueue()
    sender = threading.Thread(target=_send_all, args=(outbox, outward), daemon=True)
    sender.start()
    threading.Thread(target=_take_orders, args=(inward, orders, orphaned), daemon=True).start()
    try:
        with bind_udp(job.host, job.port) as sock:
            Worker(job, sock, orders, outbox).run()
    except MmwaveError as error:
        outbox.put(error)
    outbox.put(Signal.CLOSED)
    sender.join()


def _send_all(outbox: SimpleQueue[object], stream: BinaryIO) -> None:
    message = None
    with suppress(OSError):
        while message is not Signal.CLOSED:
            message = outbox.get()
            pickle.dump(message, stream, protocol=5)
            stream.flush()


def _take_orders(stream: BinaryIO, orders: SimpleQueue[object], orphaned: threading.Event) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError), stream:
        while True:
            orders.put(pickle.load(stream))
    orphaned.set()


def _watch_parent(orders: SimpleQueue[object], orphaned: threading.Event) -> None:
    # The pipe stays open after the parent's death if the parent had forked.
    parent = int(sys.argv[1]) if os.name == "posix" else os.getppid()
    while os.getppid() == parent and not orphaned.wait(_REPORT_S):
        pass
    orders.put(Stop("the capturing program was killed"))
    time.sleep(_ORPHAN_GRACE_S)
    os._exit(1)
