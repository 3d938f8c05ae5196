"""The whole chain, planned once for a radar."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame
from mmwave.data.point_frames import PointFrame
from mmwave.data.points import Flag, Points
from mmwave.errors import ConfigError, RecordingError
from mmwave.waveform.calibration import Calibration
from mmwave.waveform.radar import Radar, check_subframe
from processing.detection.peaks import PeakDetector
from processing.estimation import Estimator
from processing.interference.repairer import Repairer
from processing.kernels.buffers import Complex64s
from processing.kernels.records import Detections
from processing.methods.refiners import LineAngles, PulseAngles, PulseDetector
from processing.methods.sequence import SequenceDetector
from processing.parts import Detector, Preparer, Refiner, Setup
from processing.settings import Settings
from processing.streaming import map_frames
from processing.transform import RangeDoppler, range_profiles


class Processor:
    """Turns frames into points, the same way for every code.

    Any thread may call it, and it can be pickled. Wherever a method takes a frame, a NumPy cube
    [chirp, rx, sample] will do. The chain is: prepare, detect, match fold and direction, refine.
    Each part is a callable that builds its stage from a `Setup`; see `processing.parts`.

    Args:
        radar: The radar whose frames will be given.
        settings: The choices for every stage; by default `Settings()`.
        calibration: This unit's errors, which the match then allows for.
        prepare: The part that fills the maps from a frame. The default repairs interference.
        detector: The part that finds cells with targets. The default follows the settings.
        refiners: Parts that change or drop targets, in order, after any that the settings name.

    Attributes:
        notes: What this radar cannot measure, and what would change that.
        flagged_frames: For `Flag.LOST_DATA` and `Flag.INTERFERENCE`, how many frames so far had
            it, whether or not they gave points.
    """

    def __init__(
        self,
        radar: Radar,
        settings: Settings | None = None,
        calibration: Calibration | None = None,
        *,
        prepare: Callable[[Setup], Preparer] | None = None,
        detector: Callable[[Setup], Detector] | None = None,
        refiners: Sequence[Callable[[Setup], Refiner]] = (),
    ) -> None:
        self.radar, self.settings, self.calibration = radar, settings or Settings(), calibration
        reach_m = max(part.max_range_m for part in radar.subframes)
        if self.settings.min_range_m >= reach_m:
            raise ConfigError(
                f"min_range_m is {self.settings.min_range_m:g}, but this radar sees only to "
                f"{reach_m:.4g} m. Lower it."
            )
        self._parts: dict[str, Any] = {
            "prepare": prepare,
            "detector": detector,
            "refiners": [*refiners],
        }
        self._setups = [
            Setup.plan(part, self.settings, calibration.correction(part) if calibration else None)
            for part in radar.subframes
        ]
        self._local, self._lock = threading.local(), threading.Lock()
        self.notes = tuple(dict.fromkeys(note for chain in self._chains() for note in chain.notes))
        self.flagged_frames: Counter[Flag] = Counter()

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._parts), (self.radar, self.settings, self.calibration)

    def points(self, frame: Frame | NDArray[Any]) -> Points:
        """The targets of a frame, as a `POINT` array ordered by sub-frame and then by range.

        Args:
            frame: A frame of this radar, or its cube [chirp, rx, sample].
        """
        clouds, flags = [], 0
        for chain, part in zip(self._chains(), self._as_frame(frame).subframes, strict=True):
            chain.prepare(part, chain.maps)
            clouds.append(chain.points(chain.maps, chain.detect(chain.maps)))
            flags |= chain.maps.flags
        if flags:
            with self._lock:
                self.flagged_frames.update(Flag(flags))
        return clouds[0] if len(clouds) == 1 else np.concatenate(clouds)

    def stream(self, frames: Iterable[Frame], threads: int = 1) -> Iterator[Points]:
        """The points of each frame, in order, as soon as they are ready.

        Args:
            frames: Stored or live frames. An error of theirs comes after all earlier results.
            threads: How many frames to work on at once. The points do not depend on it.
        """
        return self._map(self.points, frames, threads)

    def point_frames(self, frames: Iterable[Frame], threads: int = 1) -> Iterator[PointFrame]:
        """As `stream`, with each frame's number and times, which a frame with no point has too.

        Args:
            frames, threads: As for `stream`.
        """
        return self._map(
            lambda f: PointFrame(f.index, f.time_s, self.points(f), f.wall_time_s), frames, threads
        )

    def range_profiles(self, frame: Frame | NDArray[Any], subframe: int = 0) -> Complex64s:
        """The range window and transform alone, of one sub-frame: [chirp, rx, range bin]."""
        transform = self.setup(subframe).transform
        return range_profiles(transform, self._as_frame(frame).subframes[subframe])

    def range_doppler(self, frame: Frame | NDArray[Any], subframe: int = 0) -> RangeDoppler:
        """The first stage alone, on one sub-frame: repair, windows, transforms, clutter removal."""
        maps = _new_maps(self.setup(subframe))
        self._chains()[subframe].prepare(self._as_frame(frame).subframes[subframe], maps)
        return maps

    def detect(self, maps: RangeDoppler) -> Detections:
        """The second stage alone: the cells of `maps.folded_power` that hold targets.

        Returns:
            A structured array with `range_bin`, `fine_bin`, the cell's `power`, and the mean
            `noise` power of the cells around it. The paper's detector adds `fold` and `flags`.
        """
        chain = self._chain_of(maps)
        return chain.estimator.confirmed(maps, chain.detect(maps))

    def estimate(self, maps: RangeDoppler, detections: Detections) -> Points:
        """The last stages alone: fold, sub-bin range and velocity, and angles of each detection.

        Args:
            maps: From this processor's `range_doppler`.
            detections: A structured array, or a dict of arrays, read by name. `range_bin` and
                `fine_bin` are required. `noise` is by default the median cell at that range.
                `fold` fixes the Doppler fold, and `flags` go to the points.
        """
        return self._chain_of(maps).points(maps, detections)

    def setup(self, subframe: int = 0) -> Setup:
        """What the parts for a sub-frame are built from."""
        check_subframe(self.radar, subframe)
        return self._setups[subframe]

    def _map(self, work: Callable[[Frame], Any], frames: Iterable[Frame], threads: int) -> Any:
        if not isinstance(threads, Integral) or threads < 1:
            raise ConfigError(f"threads is {threads!r}. Give a whole number, 1 or more.")
        yield from map(work, frames) if threads == 1 else map_frames(work, frames, threads)

    def _chains(self) -> list["_Chain"]:
        if not hasattr(self._local, "chains"):
            self._local.chains = [_Chain(*pair, **self._parts) for pair in enumerate(self._setups)]
        return self._local.chains

    def _chain_of(self, maps: RangeDoppler) -> "_Chain":
        for chain in self._chains():
            if chain.maps.transform is maps.transform:
                return chain
        raise ConfigError("The map comes from another processor. Use this one's range_doppler.")

    def _as_frame(self, frame: Frame | NDArray[Any]) -> Frame:
        if not isinstance(frame, Frame):
            return Frame(self.radar, np.asarray(frame))
        if frame.radar is not self.radar and frame.radar != self.radar:
            raise RecordingError(
                "The frame comes from another radar than this processor's. Build the processor "
                "from frame.radar, or pass frame.cube to read it as this radar's."
            )
        return frame


class _Chain:
    """One thread's stages and memory for one sub-frame."""

    def __init__(
        self,
        subframe: int,
        setup: Setup,
        prepare: Callable[[Setup], Preparer] | None,
        detector: Callable[[Setup], Detector] | None,
        refiners: Sequence[Callable[[Setup], Refiner]],
    ) -> None:
        settings = setup.settings
        named: list[Callable[[Setup], Refiner]] = [PulseAngles] if settings.sector_deg else []
        named += [LineAngles] if settings.angles != "beamforming" else []
        if detector is None and settings.detector == "paper":
            detector = SequenceDetector
        detector = detector or (PulseDetector if settings.sector_deg else PeakDetector)
        self.subframe, self.maps = subframe, _new_maps(setup)
        self.prepare = prepare(setup) if prepare else Repairer(setup.transform)
        self.detect = detector(setup)
        self.estimator = Estimator(setup)
        self.refiners = [refiner(setup) for refiner in (*named, *refiners)]
        stages = self.prepare, self.estimator, self.detect, *self.refiners
        self.notes = [note for stage in stages for note in getattr(stage, "notes", ())]

    def points(self, maps: RangeDoppler, detections: Detections) -> Points:
        targets = self.estimator.targets(maps, detections)
        for refiner in self.refiners:
            targets = refiner(maps, targets)
        return self.estimator.points(maps, targets, self.subframe)


def _new_maps(setup: Setup) -> RangeDoppler:
    maps = RangeDoppler(setup.transform)
    maps.range_bias_m = setup.range_bias_m
    return maps
