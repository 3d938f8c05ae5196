"""From data packets, in any order and with any missing, to frames. No sockets and no clock."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.device.dca1000.pauses import Pause

SEQUENCE_SPAN = 2**32
COUNT_SPAN = 2**48
MAX_PAYLOAD_BYTES = 1472

REORDER_PACKETS = 256
"""A gap is given up as lost once this many later packets have waited for `REORDER_S`."""
REORDER_S = 0.25
PATIENCE_S = 1.0
"""With fewer later packets, it is given up after this long and a frame period."""
WITNESSES = 3
"""Packets that must agree with each other to be believed against the stream so far."""
LEAP_BYTES = 16 * 2**20
"""A packet further ahead than this must be one that the radar has had the time to make."""
MAX_HELD_BYTES = 32 * 2**20
_LOOK_AHEAD = 64


@dataclass(slots=True)
class Run:
    """Packets that follow each other. `sequence` and `offset` are those of the first.

    `data` is [packet, byte], and may be a view of memory that the next batch overwrites.
    """

    sequence: int
    offset: int
    data: NDArray[np.uint8]
    arrived_s: float = 0.0
    arrived_after: int = 0
    """How many packets were placed or held when it came."""
    silence_s: float = 0.0
    """The pause before it, if it was the first after one."""
    heard_end: int = 0
    """With a pause: where the bytes that had come before it end."""

    @property
    def packets(self) -> int:
        return len(self.data)

    @property
    def end(self) -> int:
        return self.offset + self.data.size

    def leads_to(self, other: "Run") -> bool:
        """Whether the packet numbers between the two account for the bytes between them."""
        packets = _signed(other.sequence - self.sequence - self.packets, SEQUENCE_SPAN)
        gap = other.offset - self.end
        return packets * gap >= 0 and abs(packets) <= abs(gap) <= abs(packets) * MAX_PAYLOAD_BYTES


class RawFrame(NamedTuple):
    """A frame's bytes, with the ranges of the stream that are zeros in place of lost data."""

    number: int
    data: NDArray[np.uint8]
    lost: list[tuple[int, int]]
    time_s: float = 0.0
    wall_time_s: float = 0.0


@dataclass
class Framer:
    """Cuts a stream into frames, and passes on the first `limit` of them (0: all).

    `stamp` gives a frame's two times from its number, and from `arrived_s` at its first byte.
    """

    frame_bytes: int
    limit: int
    deliver: Callable[[RawFrame], None]
    stamp: Callable[[int, float], tuple[float, float]] = lambda *_: (0.0, 0.0)
    position: int = 0
    arrived_s: float = 0.0
    _frame: RawFrame | None = field(default=None, repr=False)

    @property
    def done(self) -> bool:
        return 0 < self.limit * self.frame_bytes <= self.position

    def extend(self, rows: NDArray[np.uint8]) -> None:
        """Add the bytes of [packet, byte], copying each only once."""
        parts = [rows]
        while parts:
            rows, room = parts.pop(), self.frame_bytes - self.position % self.frame_bytes
            if rows.size <= room or self.done:
                self._add(rows.size, rows)
                continue
            whole, rest = divmod(room, rows.shape[1])
            cut = rows[whole : whole + 1]
            self._add(room - rest, rows[:whole])
            self._add(rest, cut[:, :rest])
            parts += [rows[whole + 1 :], cut[:, rest:]]

    def skip(self, size: int) -> None:
        """Add zeros in place of `size` lost bytes."""
        while size:
            room = size if self.done else self.frame_bytes - self.position % self.frame_bytes
            self._add(min(size, room), None)
            size -= min(size, room)

    def _add(self, size: int, rows: NDArray[np.uint8] | None) -> None:
        if self.done or not size:
            self.position += size
            return
        number, start = divmod(self.position, self.frame_bytes)
        frame = self._frame or RawFrame(
            number, np.empty(self.frame_bytes, np.uint8), [], *self.stamp(number, self.arrived_s)
        )
        if rows is None:
            frame.data[start : start + size] = 0
            frame.lost.append((self.position, self.position + size))
        else:
            frame.data[start : start + size].reshape(rows.shape)[:] = rows
        self.position += size
        self._frame = frame if start + size < self.frame_bytes else None
        if self._frame is None:
            self.deliver(frame)


class Reassembler:
    """Places packets by their byte count, which starts at 0 when the card is armed.

    Packets beyond a gap are held, in case the missing ones are only late. No single datagram can
    move the stream: a packet counts if its number and its byte count both fit the packet placed
    last, or if `WITNESSES` packets fit each other and the radar can have made that much data.
    """

    def __init__(
        self,
        framer: Framer,
        frame_period_s: float,
        now_s: float,
        on_pause: Callable[[Pause], None] = lambda _: None,
    ) -> None:
        self.framer, self._on_pause = framer, on_pause
        self.packets = self.late = self.strays = 0
        self.heard_s: float | None = None
        """When the last packet came that was plainly the card's."""
        self._period_s = frame_period_s
        self._began_s = self._moved_s = now_s
        self._last = Run(1, 0, np.empty((0, 0), np.uint8))
        self._held: list[Run] = []
        self._held_packets = self._held_bytes = self._payload_bytes = 0

    @property
    def ends_short(self) -> bool:
        """Whether the packet placed last was shorter than others, as the last of a run is."""
        return self._last.data.shape[1] < self._payload_bytes

    def add(self, run: Run, now_s: float) -> None:
        position = self.framer.position
        run.offset = position + _signed(run.offset - position, COUNT_SPAN)
        run.arrived_s, run.arrived_after = now_s, self.packets + self._held_packets
        if run.silence_s:
            ends = (held.end for held in self._held if held.end <= run.offset)
            run.heard_end = max(ends, default=position)
        frames_made = 1.1 * (now_s - self._began_s) / self._period_s + 2
        reach = max(position + LEAP_BYTES, frames_made * self.framer.frame_bytes)
        if not 0 <= run.offset <= reach:
            self.strays += run.packets
        elif run.end <= position:
            self.late += run.packets
        elif run.offset <= position and self._last.leads_to(run):
            self.heard_s = now_s
            self._place(run, now_s)
        else:
            self._hold(run, now_s)
        self.advance(now_s)

    def advance(self, now_s: float, *, final: bool = False) -> None:
        """Place the held packets that are due. With `final`, no more will come."""
        while self._held:
            run, position = self._held[0], self.framer.position
            if run.end <= position:
                self.late += self._release().packets
            elif self.packets - run.arrived_after > 4 * REORDER_PACKETS + run.packets:
                # No network delivers a packet this early; it is left over from another run.
                self.strays += self._release().packets
            elif (index := self._successor()) is not None:
                self._place(self._release(index), now_s)
            elif not (final or self._gap_is_due(run, now_s)):
                return
            elif self._is_believed(run):
                self._place(self._release(), now_s)
            else:
                self.strays += self._release().packets

    def _successor(self) -> int | None:
        """The held run that has the next byte, and the packet number to go with it."""
        position = self.framer.position
        for index, run in enumerate(islice(self._held, _LOOK_AHEAD)):
            if run.offset > position:
                break
            if run.end > position and self._last.leads_to(run):
                return index
        return None

    def _gap_is_due(self, run: Run, now_s: float) -> bool:
        if self._held_bytes > MAX_HELD_BYTES:
            return True
        if self._held_packets >= REORDER_PACKETS:
            return now_s - run.arrived_s > REORDER_S
        waited_s = now_s - max(run.arrived_s, self._moved_s)
        return self._held_packets >= WITNESSES and waited_s > PATIENCE_S + self._period_s

    def _is_believed(self, run: Run) -> bool:
        near = run.offset - self.framer.position <= REORDER_PACKETS * MAX_PAYLOAD_BYTES
        if near and self._last.leads_to(run):
            return True
        later = islice(self._held, 1, _LOOK_AHEAD)
        fitting = (other for other in later if other.offset >= run.end and run.leads_to(other))
        return run.packets + sum(other.packets for other in fitting) >= WITNESSES

    def _hold(self, run: Run, now_s: float) -> None:
        index = bisect_right(self._held, run.offset, key=attrgetter("offset"))
        run.data = run.data.copy()
        self._held.insert(index, run)
        self._held_packets += run.packets
        self._held_bytes += run.data.size
        before = self._held[index - 1] if index else self._last
        if run.packets >= WITNESSES or (run.offset == before.end and before.leads_to(run)):
            self.heard_s = now_s

    def _pause_before(self, run: Run) -> Pause:
        # A short packet is all that the card had, so the next byte is the radar's next.
        if self.ends_short and run.offset == self._last.end:
            return Pause(run.offset, run.offset, run.silence_s)
        return Pause(run.heard_end, run.offset + run.data.shape[1] - 1, run.silence_s)

    def _release(self, index: int = 0) -> Run:
        run = self._held.pop(index)
        self._held_packets -= run.packets
        self._held_bytes -= run.data.size
        return run

    def _place(self, run: Run, now_s: float) -> None:
        framer = self.framer
        if not self.packets:
            # The radar started when its first data came, not when the card was armed.
            self._began_s = run.arrived_s - run.offset / framer.frame_bytes * self._period_s
        elif run.silence_s and run.data.shape[1] >= self._payload_bytes:
            self._on_pause(self._pause_before(run))
        elif run.silence_s:
            # What the card had kept back: the radar stopped at its end.
            self._on_pause(Pause(run.end, run.end, 0.0))
        framer.arrived_s = run.arrived_s
        framer.skip(max(0, run.offset - framer.position))
        known = framer.position - run.offset
        framer.extend(run.data.reshape(1, -1)[:, known:] if known else run.data)
        repeated = known // run.data.shape[1]
        self.packets, self.late = self.packets + run.packets - repeated, self.late + repeated
        self._last, self._moved_s = run, max(self._moved_s, run.arrived_s)
        self._payload_bytes = max(self._payload_bytes, run.data.shape[1])


def _signed(difference: int, span: int) -> int:
    """A difference of two counters that wrap at `span`."""
    return (difference + span // 2) % span - span // 2
