"""The points of a frame with its number and time, and the one interface to sources of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mmwave.data.points import Points
from mmwave.waveform.radar import Radar

FIRMWARE_TRACK = np.dtype(
    [("track", np.int64)]
    + [(name, np.float32) for name in ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")]
)
"""A track as TI's firmware reports it, on the axes of the points."""


class PointFrame(NamedTuple):
    """The points of one frame. It keeps its number and time even when it has no point.

    Attributes:
        number: The frame's number, from 0.
        time_s: Seconds since frame 0.
        points: An array of `POINT`, [point].
        wall_time_s: Seconds since 1970 (UTC) on the host's clock, or None where it is unknown.
        firmware_tracks: The tracks that a demo sent with its points, or None if it sent none. The
            columns are `track`, `x_m`, `y_m`, `z_m`, `vx_m_s`, `vy_m_s` and `vz_m_s`.
    """

    number: int
    time_s: float
    points: Points
    wall_time_s: float | None = None
    firmware_tracks: NDArray[np.void] | None = None


class PointSource(ABC):
    """`PointFrame`s in order, live or recorded. Use it in a `with` block.

    Attributes:
        radar: The radar that made them, or None where no config was given.
        notes: What was found and assumed on opening.
        period_assumed: Whether the frames' times rest on a guess of the frame period.
    """

    radar: Radar | None = None
    notes: tuple[str, ...] = ()
    period_assumed: bool = False

    @abstractmethod
    def __iter__(self) -> Iterator[PointFrame]: ...

    def close(self) -> None:  # noqa: B027 (not every source holds something)
        """Release files and devices."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
