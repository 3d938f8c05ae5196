"""Where frames really begin, from the pauses between packets. No sockets and no clock.

Frames carry no marker, but the radar is idle between them. The card keeps back the bytes that do
not fill a packet, so a frame begins somewhere in the first packet after each pause.
"""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

from mmwave.waveform.radar import Radar

SHORTEST_PAUSE_S, LONG_PAUSE_S = 0.005, 0.02
"""A pause counts if it is half of the radar's idle time, within these bounds."""
RESTART_S = 1.0
"""A pause this much longer than a period, and than `_RESTART_RATIO` usual ones, is a restart."""
_RESTART_RATIO = 4
_PACKET_BYTES = 1456
_LOOK_BACK, _OPENING_PAUSES = 3, 256
_PROOF, _CERTAINTY = 2, 4
"""Pauses at one place in successive frames: enough to believe, and too many to be chance."""


class Pause(NamedTuple):
    """A silence of `length_s`, which fell before one of the bytes from `low` to `high`."""

    low: int
    high: int
    length_s: float


@dataclass
class Stretch:
    """Frames that follow each other, of which the first begins at a byte from `low` to `high`.

    Attributes:
        pauses: How many pauses fitted it, and not the stretch before.
        is_ambiguous: Whether the same pauses would fit a start at another sub-frame.
        is_from_start: Whether the pauses before it fit it too, so that it may reach back to byte 0.
    """

    low: int
    high: int
    pauses: int = 0
    is_ambiguous: bool = False
    is_from_start: bool = False


class Restart(NamedTuple):
    """The radar was silent for `length_s` near the byte `position`."""

    position: int
    length_s: float


class PauseWatch:
    """Sorts the pauses of a stream into stretches of frames.

    A busy computer or network makes pauses too, but not at one place in frame after frame while
    those between the frames stay away.

    Attributes:
        stretches: The first begins at byte 0, as the byte count says. Each other one is a shift.
        restarts: The pauses that were far too long.
        lost_s: The time that those took, beyond a usual pause.
        least_s: The shortest silence that counts as a pause.
    """

    def __init__(self, radar: Radar, keeps_time: bool = True) -> None:
        self._keeps_time = keeps_time
        self._frame_bytes, self._period_s = radar.frame_bytes, radar.frame_period_s
        self._starts = [0, *accumulate(part.frame_bytes for part in radar.subframes[:-1])]
        idle_s = radar.frame_period_s - sum(part.active_s for part in radar.subframes)
        self.least_s = min(max(idle_s / len(self._starts) / 2, SHORTEST_PAUSE_S), LONG_PAUSE_S)
        self.stretches = [Stretch(0, 0)]
        self.restarts: list[Restart] = []
        self.lost_s = 0.0
        self._opening: list[Pause] = []
        self._usual_s: float | None = None
        self._suspects: list[tuple[int, Stretch]] = []
        """Each with the place of the last pause that fitted it."""

    @property
    def is_certain(self) -> bool:
        """Whether the frames are shifted now, beyond doubt."""
        return len(self.stretches) > 1 and self._is_proven(self.stretches[-1], _CERTAINTY)

    @property
    def wants_more(self) -> bool:
        """Whether more pauses would settle a suspicion, or place a shift more exactly."""
        last = self.stretches[-1]
        return bool(self._suspects) or last.high > last.low

    def add(self, pause: Pause) -> None:
        """Take the next pause of the stream."""
        self._time(pause)
        if pause.high - pause.low >= self._frame_bytes / 2:
            return
        stretches = self.stretches
        for number in reversed(range(len(stretches))[-_LOOK_BACK:]):
            if self._narrow(stretches[number], pause):
                del stretches[number + 1 :]
                # A shift of less than a packet shares some pauses with the stretch before it.
                if not number or not self._narrow(replace(stretches[number - 1]), pause):
                    stretches[number].pauses += 1
                if not number and len(self._opening) < _OPENING_PAUSES:
                    self._opening.append(pause)
                self._suspects = [each for each in self._suspects if self._narrow(each[1], pause)]
                return
            if self._is_proven(stretches[number], _CERTAINTY):
                break
        self._suspect(pause)

    def _time(self, pause: Pause) -> None:
        usual_s = self._period_s if self._usual_s is None else self._usual_s
        longest_s = max(self._period_s + RESTART_S, _RESTART_RATIO * usual_s)
        if self._keeps_time and pause.length_s > longest_s:
            self.restarts.append(Restart(pause.high, pause.length_s))
            self.lost_s += pause.length_s - min(usual_s, self._period_s)
        self._usual_s = pause.length_s

    def _suspect(self, pause: Pause) -> None:
        suspects = []
        for last, stretch in self._suspects:
            # A pause in the very place of the last one is that pause again, and proves nothing.
            if pause.low > last and self._narrow(stretch, pause):
                stretch.pauses += 1
                suspects.append((pause.high, stretch))
            elif pause.low < last + 2 * self._frame_bytes:
                suspects.append((last, stretch))
        if proven := [stretch for _, stretch in suspects if self._is_proven(stretch, _PROOF)]:
            proven[0].is_ambiguous = len(proven) > 1
            earlier = replace(proven[0])
            # Where the first frame's pause was missed, that frame may have been whole.
            first = self._opening[0].low if self._opening else earlier.low
            is_first = len(self.stretches) == 1 and first < self._frame_bytes + _PACKET_BYTES
            if is_first and all(self._narrow(earlier, each) for each in self._opening):
                proven[0] = replace(earlier, is_from_start=True)
            self.stretches.append(proven[0])
            self._suspects.clear()
            return
        for start in self._starts:
            ahead = -start % self._frame_bytes
            suspects.append((pause.high, Stretch(pause.low + ahead, pause.high + ahead, 1)))
        self._suspects = suspects

    def _is_proven(self, stretch: Stretch, frames: int) -> bool:
        return stretch.pauses >= frames * len(self._starts)

    def _narrow(self, stretch: Stretch, pause: Pause) -> bool:
        """If a frame or sub-frame of the stretch can begin at the pause, learn from that."""
        for start in self._starts:
            frames = (pause.high - start - stretch.low) // self._frame_bytes
            offset = start + frames * self._frame_bytes
            if pause.low <= stretch.high + offset:
                stretch.low = max(stretch.low, pause.low - offset)
                stretch.high = min(stretch.high, pause.high - offset)
                return True
        return False
