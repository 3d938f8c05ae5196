"""What a capture and its receiving process tell each other, pickled, over a private pipe."""

from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from mmwave.errors import MmwaveError
from mmwave.waveform.radar import Radar


@dataclass(frozen=True)
class CaptureStats:
    """How a capture has gone so far.

    Attributes:
        frames: The frames that have come.
        damaged_frames: How many of them miss data.
        lost_bytes: What they miss, in all.
        packets: The packets that were used.
        late_packets: Repeats, and those that came after their place was given up.
        stray_datagrams: What came to the data port but was not the card's data.
        dropped_live_frames: Frames that the program that iterates was too slow to be given. They
            are recorded all the same.
        stream_bytes: The length of the stream, with an unfinished frame.
        doubts: The warnings that frames may be shifted or were interrupted. Most come at the end.
    """

    frames: int = 0
    damaged_frames: int = 0
    lost_bytes: int = 0
    packets: int = 0
    late_packets: int = 0
    stray_datagrams: int = 0
    dropped_live_frames: int = 0
    stream_bytes: int = 0
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    """The first message to the receiver. `live_frames` is how many may wait to be iterated."""

    radar: Radar
    host: str
    port: int
    frames: int
    output: Path | None
    overwrite: bool
    sent: tuple[str, ...]
    live_frames: int
    packet_delay_us: float
    first_timeout_s: float
    timeout_s: float
    keeps_time: bool = True


@dataclass(frozen=True)
class Listen:
    """Discard what waits in the socket, then take data from `source`.

    `sent` is what the board was given, which may differ from the job's plan.
    """

    source: str
    sent: tuple[str, ...]


@dataclass(frozen=True)
class Stop:
    """Close the recording and exit. `fill_last` zero-fills the rest of the last frame."""

    reason: str | None
    fill_last: bool = False


class Signal(Enum):
    RADAR_STARTED = auto()
    """To the receiver: silence counts from now."""
    WANT_FRAME = auto()
    READY = auto()
    """From the receiver: it has set up its `Job`, or is listening."""
    DONE = auto()
    SILENT = auto()
    ENDED = auto()
    """Silence after a short packet, which is how the card ends a run."""
    CLOSED = auto()


Event = Signal | MmwaveError
