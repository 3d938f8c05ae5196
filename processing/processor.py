"""The whole chain, planned once for a radar."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.frames import Frame, StoredFrames
from mmwave.data.points import Points
from mmwave.errors import ConfigError, RecordingError
from mmwave.waveform.calibration import Calibration, Correction
from mmwave.waveform.radar import Radar, check_subframe
from processing.detection import Detector
from processing.echo_model import EchoModel, build_model
from processing.estimation import Estimator
from processing.kernels.buffers import Complex64s
from processing.kernels.detection import DETECTION, Detections
from processing.methods import Method, build_method
from processing.settings import Settings
from processing.transform import RangeDoppler, Transform, range_profiles

_BATCH_BYTES = 16 * 2**20
"""A thread takes about this much of a recording at a time, so that handing over costs little."""


class _Chain(NamedTuple):
    """One thread's stages and memory for one sub-frame."""

    maps: RangeDoppler
    detector: Detector
    estimator: Estimator
    method: Method | None
    """What takes the place of the last two stages, where the settings name another method."""


class Processor:
    """Turns frames into points, the same way for every code. Any thread may call it.

    Wherever a method takes a frame, a NumPy cube [chirp, rx, sample] will do.
    """

    def __init__(
        self,
        radar: Radar,
        settings: Settings | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        self.radar, self.settings, self.calibration = radar, settings or Settings(), calibration
        reach_m = max(part.max_range_m for part in radar.subframes)
        if self.settings.min_range_m >= reach_m:
            raise ConfigError(
                f"min_range_m is {self.settings.min_range_m:g}, but this radar sees only to "
                f"{reach_m:.4g} m. Lower it."
            )
        self._transforms = [Transform(part, self.settings) for part in radar.subframes]
        self._corrections = [
            calibration.correction(part) if calibration else None for part in radar.subframes
        ]
        self._models = [
            build_model(plan.radar, plan.grid, correction)
            for plan, correction in zip(self._transforms, self._corrections, strict=True)
        ]
        self._local = threading.local()
        self.notes = tuple(dict.fromkeys(n for chain in self._chains() for n in _notes(chain)))
        """What this radar cannot measure, and what would change that."""

    def points(self, frame: Frame | NDArray[Any]) -> Points:
        """The targets of a frame, by sub-frame and then by range."""
        clouds = []
        parts = self._as_frame(frame).subframes
        for number, (maps, detector, estimator, method) in enumerate(self._chains()):
            maps.load(parts[number])
            targets = (
                method.targets(maps) if method else estimator.targets(maps, detector.detect(maps))
            )
            clouds.append(estimator.points(maps, targets, number))
        return clouds[0] if len(clouds) == 1 else np.concatenate(clouds)

    def range_profiles(self, frame: Frame | NDArray[Any], subframe: int = 0) -> Complex64s:
        """The range window and transform alone: [chirp, rx, range bin]."""
        return range_profiles(self._transform(subframe), self._as_frame(frame).subframes[subframe])

    def range_doppler(self, frame: Frame | NDArray[Any], subframe: int = 0) -> RangeDoppler:
        """The first stage alone: windows, both transforms and any clutter removal."""
        maps = RangeDoppler(self._transform(subframe))
        maps.load(self._as_frame(frame).subframes[subframe])
        return maps

    def detect(self, maps: RangeDoppler) -> Detections:
        """The second stage alone: peaks of the folded map that pass CFAR and are no sidelobe."""
        return self._chains()[self._subframe_of(maps)].detector.detect(maps).copy()

    def estimate(self, maps: RangeDoppler, detections: Detections) -> Points:
        """The last stage alone: fold, sub-bin range and velocity, and angles of each detection."""
        number, grid = self._subframe_of(maps), maps.grid
        detections = np.ascontiguousarray(detections, DETECTION)
        for key, count in (("range_bin", grid.range_bins), ("fine_bin", grid.fine_bins)):
            if ((detections[key] < 0) | (detections[key] >= count)).any():
                raise ConfigError(
                    f"A detection lies off the map. Keep {key} from 0 to {count - 1}."
                )
        estimator = self._chains()[number].estimator
        return estimator.points(maps, estimator.targets(maps, detections), number)

    def stream(self, frames: Iterable[Frame], threads: int = 1) -> Iterator[Points]:
        """The points of each frame, in order. They do not depend on the number of threads."""
        if threads < 1:
            raise ConfigError(f"threads is {threads}. Give 1 or more.")
        if threads == 1:
            yield from map(self.points, frames)
            return
        pending: deque[Future[list[Points]]] = deque()
        pool = ThreadPoolExecutor(threads)
        try:
            for batch in _batches(frames, threads):
                pending.append(pool.submit(list, map(self.points, batch)))
                while pending and (len(pending) > 2 * threads or pending[0].done()):
                    yield from pending.popleft().result()
            while pending:
                yield from pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _chains(self) -> list[_Chain]:
        if not hasattr(self._local, "chains"):
            plans = self._transforms, self._models, self._corrections
            self._local.chains = list(map(_build_chain, *plans))
        return self._local.chains

    def _transform(self, subframe: int) -> Transform:
        check_subframe(self.radar, subframe)
        return self._transforms[subframe]

    def _as_frame(self, frame: Frame | NDArray[Any]) -> Frame:
        if not isinstance(frame, Frame):
            return Frame(self.radar, np.asarray(frame))
        if frame.radar is not self.radar and frame.radar != self.radar:
            raise RecordingError(
                "The frame comes from another radar than this processor's. Build the processor "
                "from frame.radar, or pass frame.cube to read it as this radar's."
            )
        return frame

    def _subframe_of(self, maps: RangeDoppler) -> int:
        if maps.transform not in self._transforms:
            raise ConfigError("The map comes from another processor. Use this one's range_doppler.")
        return self._transforms.index(maps.transform)


def _build_chain(transform: Transform, model: EchoModel, correction: Correction | None) -> _Chain:
    detector, estimator = Detector(transform), Estimator(transform, model, correction)
    method = build_method(transform, detector, estimator)
    return _Chain(RangeDoppler(transform), detector, estimator, method)


def _batches(frames: Iterable[Frame], threads: int) -> Iterator[Iterable[Frame]]:
    """Stored frames are read by the thread that processes them; live ones go out one by one."""
    if not isinstance(frames, StoredFrames):
        return ([frame] for frame in frames)
    count = len(frames)
    size = max(1, min(_BATCH_BYTES // frames.radar.frame_bytes, count // (4 * threads), 64))
    return (map(frames.__getitem__, range(n, min(n + size, count))) for n in range(0, count, size))


def _notes(chain: _Chain) -> Iterator[str]:
    radar, estimator, model = chain.maps.radar, chain.estimator, chain.estimator.model
    if radar.array is None:
        yield (
            "The antenna board is unknown, so angles are left empty. Name it with --board (such "
            "as --board awr1843boost), or with board in radar.toml."
        )
    else:
        for name, limit in (("azimuth", model.u_limit), ("elevation", model.w_limit)):
            if not limit:
                yield f"These antennas cannot measure {name}, so it is left empty."
            elif limit < 0.95:
                degrees = np.degrees(np.arcsin(limit))
                yield f"These antennas fold {name} beyond +-{degrees:.0f} degrees."
    if chain.maps.transform.notch and radar.code.folds > 1:
        blind_m_s = 2 * radar.extended_max_velocity_m_s / radar.code.period
        yield f"Clutter removal also hides targets at multiples of {blind_m_s:.3g} m/s."
    if chain.method:
        yield from chain.method.notes
    if not estimator.has_velocity:
        yield "A frame has one chirp per TX, so velocity is left empty."
    elif estimator.folds < chain.maps.grid.period:
        cure = "--extend-velocity" if radar.array else "With the board named, --extend-velocity"
        yield (
            f"Velocity folds beyond +-{estimator.max_velocity_m_s:.4g} m/s. {cure} guesses the "
            f"fold from the array, up to +-{radar.extended_max_velocity_m_s:.4g} m/s."
        )
