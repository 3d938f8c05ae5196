"""What a report needs to know of any number of points, in bounded memory."""

import numpy as np

from mmwave.data.points import POINT, Flag, Points

SAMPLE_POINTS = 10_000


class PointSummary:
    """Counts of all the points that were added, and a fair `sample` of them."""

    def __init__(self) -> None:
        self.count = self.frames = 0
        self.flagged = dict.fromkeys(Flag, 0)
        self.busiest_frame: int | None = None
        """The first of the frames with the most points."""
        self.most_in_a_frame = 0
        self._kept = bytearray()
        self._share = 1.0
        # A fixed stride would lose whole targets where every frame has the same number of points.
        self._random = np.random.default_rng(0)

    def add(self, points: Points) -> None:
        """Take in the points of one frame."""
        self.frames += 1
        if not len(points):
            return
        self.count += len(points)
        if points["flags"].any():
            for flag in Flag:
                self.flagged[flag] += int(np.count_nonzero(points["flags"] & int(flag)))
        if len(points) > self.most_in_a_frame:
            self.busiest_frame, self.most_in_a_frame = int(points["frame"][0]), len(points)
        self._kept += self._thinned(points, self._share)
        while len(self._kept) > SAMPLE_POINTS * POINT.itemsize:
            self._kept = bytearray(self._thinned(self.sample, 0.5))
            self._share /= 2

    @property
    def sample(self) -> Points:
        """All the points, or if they are many a random choice of them, in order."""
        return np.frombuffer(bytes(self._kept), POINT)

    def _thinned(self, points: Points, share: float) -> bytes:
        return points[self._random.random(len(points)) < share].tobytes()
