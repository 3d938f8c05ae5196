"""A frame, and the one interface to frames that are live, recorded or simulated."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self, overload

import numpy as np
from numpy.typing import NDArray

from mmwave.data.layout import pack, unpack
from mmwave.data.loss import Ranges, chirp_bytes
from mmwave.errors import RecordingError
from mmwave.waveform.radar import Radar


class DamagedWords(np.ndarray):
    """The words of a frame that lost data. They keep its loss, so that a copy can record it."""

    lost_chirps: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame of samples.

    Attributes:
        radar: The radar that made it.
        data: The card's words (int16, flat, in wire order), or a cube [chirp, rx, sample] that
            was already decoded.
        index: The frame's number, from 0.
        time_s: Seconds since frame 0, on the radar's clock.
        lost_chirps: The chirps that miss any byte, counted through all sub-frames.
        wall_time_s: Seconds since 1970 (UTC) on the host's clock, or None where the source does
            not say.
    """

    radar: Radar
    data: NDArray[Any]
    index: int = 0
    time_s: float = 0.0
    lost_chirps: tuple[int, ...] = ()
    wall_time_s: float | None = None

    def __post_init__(self) -> None:
        radar, data = self.radar, self.data
        if self.is_packed:
            if data.dtype != np.int16 or data.nbytes != radar.frame_bytes:
                raise RecordingError(
                    f"A frame of this radar is {radar.frame_bytes // 2} int16 words, but "
                    f"{data.size} of {data.dtype} were given. Pass one frame's words, or a cube."
                )
        elif radar.later_subframes:
            raise RecordingError("A cube holds one sub-frame. Use it with radar.subframes[n].")
        elif data.shape != radar.cube_shape:
            raise RecordingError(
                f"The cube has shape {data.shape}, but this radar gives {radar.cube_shape} "
                "[chirp, rx, sample]. Reshape it, or correct the radar."
            )
        if not all(0 <= chirp < radar.frame_chirps for chirp in self.lost_chirps):
            raise RecordingError(
                f"lost_chirps names a chirp that the frame lacks. Count them from 0 to "
                f"{radar.frame_chirps - 1}."
            )

    @property
    def is_packed(self) -> bool:
        return self.data.ndim == 1

    @property
    def is_whole(self) -> bool:
        return not self.lost_chirps

    @property
    def whole_chirps(self) -> NDArray[np.bool_]:
        """For each chirp, whether all of it arrived."""
        whole = np.ones(self.radar.frame_chirps, bool)
        whole[list(self.lost_chirps)] = False
        return whole

    @property
    def words(self) -> NDArray[np.int16]:
        """The frame as the card sends it."""
        words = self.data if self.is_packed else pack(self.data, self.radar)
        if not self.lost_chirps:
            return words
        damaged = words.view(DamagedWords)
        damaged.lost_chirps = self.lost_chirps
        return damaged

    @property
    def cube(self) -> NDArray[Any]:
        """The samples, [chirp, rx, sample]."""
        if self.radar.later_subframes:
            raise RecordingError(
                f"This frame has {len(self.radar.subframes)} sub-frames, each with its own cube. "
                "Use frame.subframes[n].cube."
            )
        return unpack(self.data, self.radar) if self.is_packed else self.data

    @property
    def subframes(self) -> tuple["Frame", ...]:
        """Each block of chirps as a frame of its own. A plain frame is its only sub-frame."""
        if not self.radar.later_subframes:
            return (self,)
        parts, word, chirp = [], 0, 0
        for radar, offset_s in zip(self.radar.subframes, self.radar.subframe_times_s, strict=True):
            data = self.data[word : word + radar.frame_bytes // 2]
            lost = tuple(n - chirp for n in self.lost_chirps if 0 <= n - chirp < radar.chirps)
            wall_time_s = None if self.wall_time_s is None else self.wall_time_s + offset_s
            parts.append(Frame(radar, data, self.index, self.time_s + offset_s, lost, wall_time_s))
            word, chirp = word + data.size, chirp + radar.chirps
        return tuple(parts)


class FrameSource(ABC):
    """Frames in order. Use it in a `with` block. `notes` says what was assumed on opening."""

    radar: Radar
    notes: tuple[str, ...] = ()

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]: ...

    def close(self) -> None:  # noqa: B027 (not every source holds something)
        """Release files, sockets and devices."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class StoredFrames(FrameSource):
    """A source of known length, where any frame can be had without those before it.

    `frames[n]` reads one `Frame`. `frames[a:b]` is a source of just those frames.
    `recorded_warnings` are those of the capture that made them, such as of shifted frames.
    `is_iq_order_known` says that we simulated them, or set the chip to the radar's I/Q order.
    """

    recorded_warnings: tuple[str, ...] = ()
    is_iq_order_known: bool = False

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _read(self, index: int) -> Frame:
        """Frame `index`, which is in range. It may be called from several threads at once."""

    def lost_bytes(self, frame: Frame) -> Ranges:
        """The byte ranges of one of these frames that never arrived, counted from its start."""
        return chirp_bytes(self.radar, frame.lost_chirps)

    @overload
    def __getitem__(self, index: int) -> Frame: ...

    @overload
    def __getitem__(self, index: slice) -> "StoredFrames": ...

    def __getitem__(self, index: int | slice) -> "Frame | StoredFrames":
        if isinstance(index, slice):
            return FrameRange(self, range(len(self))[index])
        if not -len(self) <= index < len(self):
            raise IndexError(f"There is no frame {index}: the frames are 0 to {len(self) - 1}.")
        return self._read(index % len(self))

    def __iter__(self) -> Iterator[Frame]:
        return map(self._read, range(len(self)))


class FrameRange(StoredFrames):
    """Some frames of a source. They keep their numbers and times, and are read on demand."""

    def __init__(self, source: StoredFrames, numbers: range) -> None:
        self.radar, self.notes = source.radar, source.notes
        self.recorded_warnings = source.recorded_warnings
        self.is_iq_order_known = source.is_iq_order_known
        self._source, self._numbers = source, numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def _read(self, index: int) -> Frame:
        return self._source[self._numbers[index]]

    def lost_bytes(self, frame: Frame) -> Ranges:
        return self._source.lost_bytes(frame)
