"""The points of a frame with its number and time, and the one interface to sources of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

from mmwave.data.points import Points
from mmwave.waveform.radar import Radar


class PointFrame(NamedTuple):
    """The points of one frame. It keeps its number and time even when it has no point.

    Attributes:
        number: The frame's number, from 0.
        time_s: Seconds since frame 0.
        points: An array of `POINT`, [point].
        wall_time_s: Seconds since 1970 (UTC) on the host's clock, or None where it is unknown.
    """

    number: int
    time_s: float
    points: Points
    wall_time_s: float | None = None


class PointSource(ABC):
    """`PointFrame`s in order, live or recorded. Use it in a `with` block.

    Attributes:
        radar: The radar that made them, or None where no config was given.
        notes: What was found and assumed on opening.
    """

    radar: Radar | None = None
    notes: tuple[str, ...] = ()

    @abstractmethod
    def __iter__(self) -> Iterator[PointFrame]: ...

    def close(self) -> None:  # noqa: B027 (not every source holds something)
        """Release files and devices."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
