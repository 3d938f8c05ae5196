"""The tracks of the frames near the one that is shown."""

from collections.abc import Callable

import numpy as np

from mmwave import RecordingError
from mmwave.data.points import POINT, Points
from mmwave.data.tracks import TRACK, Tracks
from processing.objects import PointFrame, Tracker

HISTORY_FRAMES = 50


class History:
    """Tracks frames that come in order, and remembers them for steps back.

    Frames are known by their position in the source. One that is earlier than all that are
    remembered starts a new tracker, and so new ids.
    """

    def __init__(self, new_tracker: Callable[[], Tracker]) -> None:
        self._new_tracker, self._tracker = new_tracker, new_tracker()
        self._frames: dict[int, tuple[Points, Tracks]] = {}

    def lead_in(self, position: int, most: int) -> range:
        """The frames to add before this one, after a jump. They are at most `most`."""
        newest = max(self._frames, default=-1)
        if position in self._frames or 0 < position - newest <= most + 1:
            return range(newest + 1, position)
        self._tracker, self._frames = self._new_tracker(), {}
        return range(max(position - most, 0), position)

    def add(self, position: int, frame: PointFrame) -> None:
        if position in self._frames:
            return
        try:
            found = self._tracker.update(frame)
            self._frames[position] = found.frame.points, found.tracks
        except RecordingError:
            # Points with no velocity are still worth a look.
            self._frames[position] = frame.points, np.zeros(0, TRACK)
        if len(self._frames) > 2 * HISTORY_FRAMES:
            del self._frames[next(iter(self._frames))]

    def at(self, position: int) -> tuple[Points, Tracks]:
        """A frame's points, with their folds settled, and its tracks."""
        return self._frames[position]

    def points(self, position: int) -> Points:
        """Those of the last `HISTORY_FRAMES` up to this one."""
        return self._joined(position, 0, POINT)

    def tracks(self, position: int) -> Tracks:
        """Those of the last `HISTORY_FRAMES` up to this one."""
        return self._joined(position, 1, TRACK)

    def _joined(self, position: int, part: int, dtype: np.dtype[np.void]) -> Points:
        recent = (kept for n, kept in self._frames.items() if 0 <= position - n < HISTORY_FRAMES)
        return np.frombuffer(bytearray().join(kept[part].tobytes() for kept in recent), dtype)
