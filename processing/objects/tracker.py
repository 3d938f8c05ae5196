"""From each frame's points to the radar's own velocity and the objects that move."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.point_frames import PointFrame
from mmwave.data.points import POINT, Points
from mmwave.data.tracks import EGO, TRACK, Tracks
from mmwave.errors import ConfigError, RecordingError
from mmwave.waveform.radar import Radar
from processing.kernels.tracking.ego import MOTION, find_movers
from processing.kernels.tracking.filter import STATE
from processing.kernels.tracking.life import BOOK, advance
from processing.kernels.tracking.measurements import MEASUREMENT, SENSOR, Records
from processing.kernels.tracking.results import report
from processing.kernels.tracking.tones import MOST_TONES, TONE
from processing.objects.sensor import DopplerAxis, describe_sensors

_MOST_EGO_STD_M_S = 1.0
"""A component of the radar's velocity that is known less well is left empty."""
_MOST_MISSED = 4


class Objects(NamedTuple):
    """What a `Tracker` makes of one frame.

    Attributes:
        frame: The frame that was given. Its points are a copy, in which those of a track, and the
            still ones of a moving radar, are put in their true Doppler fold.
        tracks: An array of `TRACK`, [confirmed object].
        ego: An array of `EGO` with one row: the radar's velocity over the ground.
        cluster: For each point, a number that the moving points of one object share in this
            frame, or -1 for a point that does not move over the ground, [point].
        track: For each point, the id of its confirmed track, or 0, [point].
    """

    frame: PointFrame
    tracks: Tracks
    ego: NDArray[np.void]
    cluster: NDArray[np.int64]
    track: NDArray[np.int64]

    @property
    def is_moving(self) -> NDArray[np.bool_]:
        """Whether each point moves over the ground, [point]."""
        return self.cluster >= 0


class Tracker:
    """Follows the objects that move over the ground. Give it one radar's frames, in order.

    It uses no later frame, so a recording and a live radar give the same tracks. It is not for
    use from two threads at once.

    Args:
        radar: The radar that made the points, whose resolution, array and code set the defaults.
            With None, those of a typical TI demo are taken, and no Doppler fold is settled.
        fixed: Whether the radar is known to stand still. Otherwise its velocity is measured in
            each frame; where it cannot be, the last one holds, which at first is 0.
        confirm_frames: The least number of frames in which an object must be seen.
        coast_s: Seconds for which a track goes on without points. One that is faint, or that has
            little Doppler, as when it crosses the beam, goes on twice as long. The least is 3
            frames.
        object_length_m: The least length of an object, in metres. By default a slow one is taken
            for a person and a fast one for a car.
    """

    def __init__(
        self,
        radar: Radar | None = None,
        *,
        fixed: bool = False,
        confirm_frames: int = 4,
        coast_s: float = 0.8,
        object_length_m: float = 0.0,
    ) -> None:
        if not isinstance(radar, Radar | None):
            raise ConfigError(f"radar is {radar!r}. Give a Radar, as from Radar.load, or None.")
        if not isinstance(fixed, bool | np.bool_):
            raise ConfigError(f"fixed is {fixed!r}. Give True or False.")
        for name, value, least, most in (
            ("confirm_frames", confirm_frames, 2, 1000),
            ("coast_s", coast_s, 0, 3600),
            ("object_length_m", object_length_m, 0, 100),
        ):
            if not (isinstance(value, Real) and least <= value <= most):
                raise ConfigError(f"{name} is {value!r}. Give a number from {least} to {most}.")
        self.radar = radar
        self._sensors: Records = np.zeros(0, SENSOR)
        self._motion, self._book = np.zeros(1, MOTION), np.zeros(1, BOOK)
        self._motion["is_fixed"] = self._motion["is_known"] = fixed
        self._book["least_hits"], self._book["coast_s"] = confirm_frames, coast_s
        self._book["least_length"] = object_length_m
        self._tracks, self._tones = np.zeros(0, STATE), np.zeros(MOST_TONES, TONE)
        self._doppler_axis = DopplerAxis()
        self._time_s: float | None = None
        self._last_step_s = math.inf

    def update(self, frame: PointFrame) -> Objects:
        """Take the next frame. Give frames without points too, as tracks coast through them.

        Args:
            frame: A frame's number, its time in seconds, and its array of `POINT`.

        Returns:
            The frame's tracks, the radar's velocity, and what each point belongs to.
        """
        points = self._checked(frame)
        if not len(self._sensors) and len(points):
            self._sensors = describe_sensors(self.radar, points)
        sensors = self._sensors if len(self._sensors) else describe_sensors(None, points)
        if self.radar is None:
            self._doppler_axis.learn(points, sensors)
        step_s = 0.0 if self._time_s is None else frame.time_s - self._time_s
        if step_s > max(2 * self._book["coast_s"][0], _MOST_MISSED * self._last_step_s):
            # Nothing is known of what happened in a long gap, so no track crosses it.
            self._book["tracks"], self._tracks = 0, np.zeros(0, STATE)
        self._time_s, self._book["step_s"] = frame.time_s, step_s
        self._last_step_s = step_s or math.inf
        if len(self._tracks) < self._book["tracks"][0] + len(points):
            self._tracks = np.frombuffer(
                bytearray(self._tracks) + bytes(len(points) * STATE.itemsize), STATE
            )

        found = np.empty(len(points), MEASUREMENT)
        order = points["range_m"].argsort(kind="stable")
        find_movers(points, order, sensors, int(frame.number), self._motion, found)
        used = advance(found, sensors, self._motion, self._book, self._tones, self._tracks)
        rows, labels = np.empty(used, TRACK), np.empty((2, len(points)), np.int64)
        tracks = self._tracks[:used]
        rows = rows[
            : report(found, sensors, self._motion, self._book, tracks, rows, points, labels)
        ]
        self._tracks.view(np.uint8)[self._book["tracks"][0] * STATE.itemsize : tracks.nbytes] = 0
        rows["frame"], rows["time_s"] = frame.number, frame.time_s
        return Objects(frame._replace(points=points), rows, self._ego(frame), *labels)

    def _checked(self, frame: PointFrame) -> Points:
        """A copy of a frame's points, if they can be tracked."""
        points = getattr(frame, "points", None)
        if not (isinstance(points, np.ndarray) and points.dtype == POINT and points.ndim == 1):
            raise ConfigError(
                "A tracker takes a PointFrame whose points are an array of POINT. Pass "
                "PointFrame(frame.index, frame.time_s, processor.points(frame))."
            )
        if not math.isfinite(frame.time_s) or (
            self._time_s is not None and frame.time_s <= self._time_s
        ):
            raise RecordingError(
                f"Frame {frame.number} is at {frame.time_s:g} s, and the one before it at "
                f"{self._time_s} s. Give frames in order of time, or start a new tracker."
            )
        if len(points) and not len(self._sensors) and np.isnan(points["velocity_m_s"]).all():
            raise RecordingError(
                "These points have no velocity, which tracking needs. For a point stream, name "
                "its config with --radar. A radar needs more than one chirp for each TX."
            )
        return np.frombuffer(bytearray(points.tobytes()), POINT)

    def _ego(self, frame: PointFrame) -> NDArray[np.void]:
        vx, vy, vx_var, vy_var, _, _, _, is_known, still, *_ = self._motion.item()
        (vx, vx_std), (vy, vy_std) = (
            (value, math.sqrt(variance))
            if is_known and variance < _MOST_EGO_STD_M_S**2
            else (math.nan, math.nan)
            for value, variance in ((vx, vx_var), (vy, vy_var))
        )
        return np.array([(frame.number, frame.time_s, vx, vy, vx_std, vy_std, still)], EGO)
