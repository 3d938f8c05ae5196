"""What can be made to go wrong on the emulated card, and what is not known about a real one."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from mmwave.errors import ConfigError


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Faults of the card and its link. Packets count from 1, and one `seed` gives one pattern.

    `loss`, `reorder` and `repeat` are the chances of each packet, and `lose` lists packets that
    are lost for sure. A reordered packet falls behind up to `reorder_depth` others. After
    `silent_after` packets the card neither sends nor answers. After `overflow_after` packets it
    reports that its memory is full, and discards `overflow_packets`. With `noisy_status`, a status
    packet precedes every reply.
    """

    seed: int = 0
    loss: float = 0.0
    lose: tuple[int, ...] = ()
    reorder: float = 0.0
    reorder_depth: int = 8
    repeat: float = 0.0
    silent_after: int | None = None
    overflow_after: int | None = None
    overflow_packets: int = 10
    noisy_status: bool = False

    def __post_init__(self) -> None:
        for name in ("loss", "reorder", "repeat"):
            if not 0 <= getattr(self, name) <= 1:
                raise ConfigError(f"{name} is {getattr(self, name)}. Give a chance from 0 to 1.")
        if self.reorder_depth < 1:
            raise ConfigError(f"reorder_depth is {self.reorder_depth}. Give 1 or more.")

    @property
    def touch_data(self) -> bool:
        """Whether any data packet can be affected."""
        ends = self.silent_after is not None or self.overflow_after is not None
        return bool(ends or self.loss or self.lose or self.reorder or self.repeat)


@dataclass(frozen=True, kw_only=True)
class Quirks:
    """The card's timing, and behaviour that no TI document settles. A driver must suit them all.

    `tail_hold_s` is how long bytes that do not fill a packet are kept back, and `no_data_s` how
    long an armed card waits before it reports no LVDS data. `deaf_s` is a spell after the FPGA is
    configured in which requests are ignored.
    """

    tail_hold_s: float = 2.0
    no_data_s: float = 10.0
    reply_delay_s: float = 0.0
    deaf_s: float = 0.0
    first_sequence: int = 1
    start_resets_counts: bool = True
    stop_sends_tail: bool = False
    idle_stop_fails: bool = False
    resumes_after_tail: bool = True
    overflow_is_counted: bool = False


class Link:
    """Loses, delays and repeats the packets of one run."""

    def __init__(self, faults: Faults) -> None:
        self._faults, self._lose = faults, frozenset(faults.lose)
        self._random = random.Random(faults.seed)
        self._delayed: list[tuple[int, bytes]] = []

    def carry(self, number: int, packet: bytes) -> Iterator[bytes]:
        """What arrives when packet `number` is sent."""
        faults = self._faults
        loss, reorder, repeat, depth = (self._random.random() for _ in range(4))
        if loss >= faults.loss and number not in self._lose:
            for _ in range(2 if repeat < faults.repeat else 1):
                if reorder < faults.reorder:
                    self._delayed.append((number + 1 + int(depth * faults.reorder_depth), packet))
                else:
                    yield packet
        yield from (late for due, late in self._delayed if due <= number)
        self._delayed = [(due, late) for due, late in self._delayed if due > number]

    def flush(self) -> list[bytes]:
        """The packets that are still on their way."""
        delayed, self._delayed = self._delayed, []
        return [packet for _, packet in delayed]
