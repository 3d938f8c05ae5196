"""What can be made to go wrong on the emulated card, and what is not known about a real one."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from mmwave.errors import ConfigError

SPI_FAULTS = ("nack", "error", "event", "noise", "silence")


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Faults of the card, of its link, and of a chip on SPI. Packets count from 1.

    Attributes:
        seed: One seed gives one pattern of faults.
        loss, reorder, repeat: The chances that a packet is lost, late, or sent twice.
        lose: Packets that are lost for sure.
        reorder_depth: A late packet falls behind up to this many others.
        silent_after: After this many packets the card neither sends nor answers.
        overflow_after: After this many packets the card reports that its memory is full.
        overflow_packets: How many packets it then discards.
        noisy_status: Whether a status packet precedes every reply.
        spi: What the chip sends in place of a good reply: "nack", "error", "event" (a fault of
            its CPU), "noise" (a wrong CRC) or "silence".
        spi_at: The id of the sub-block that meets this fault. The default is the profile's.
        spi_times: How often it does so. The default is always.
        spi_error: The code of the "error", from TI's mmwavelink.h.
        failed_calibrations: The bits that are missing from the chip's calibration report.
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
    spi: str | None = None
    spi_at: int = 0x0100
    spi_times: int | None = None
    spi_error: int = 36
    failed_calibrations: int = 0

    def __post_init__(self) -> None:
        for name in ("loss", "reorder", "repeat"):
            if not 0 <= getattr(self, name) <= 1:
                raise ConfigError(f"{name} is {getattr(self, name)}. Give a chance from 0 to 1.")
        if self.reorder_depth < 1:
            raise ConfigError(f"reorder_depth is {self.reorder_depth}. Give 1 or more.")
        if self.spi not in (None, *SPI_FAULTS):
            raise ConfigError(f"The SPI fault is '{self.spi}'. Give {', '.join(SPI_FAULTS)}.")

    @property
    def touch_data(self) -> bool:
        """Whether any data packet can be affected."""
        ends = self.silent_after is not None or self.overflow_after is not None
        return bool(ends or self.loss or self.lose or self.reorder or self.repeat)


@dataclass(frozen=True, kw_only=True)
class Quirks:
    """The card's timing, and behaviour that no TI document settles. A driver must suit them all.

    Attributes:
        tail_hold_s: How long bytes that do not fill a packet are kept back.
        no_data_s: How long an armed card waits before it reports no LVDS data.
        reply_delay_s: The wait before each reply.
        deaf_s: A spell after the FPGA is configured, in which requests are ignored.
        first_sequence: The number of the first data packet.
        start_resets_counts: Whether arming clears the packet and byte counts.
        stop_sends_tail: Whether a stop sends the bytes that were kept back.
        idle_stop_fails: Whether an idle card answers a stop with an error.
        resumes_after_tail: Whether it stays armed once it has sent those bytes.
        overflow_is_counted: Whether the byte count includes what an overflow discards.
        patch_in_flash: Whether an AWR2243 boots with TI's patch, and needs none over SPI.
        early_silicon: Whether it is an ES1.0, which must be restarted after its patch.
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
    patch_in_flash: bool = False
    early_silicon: bool = False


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
