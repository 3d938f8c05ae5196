"""What a run found, gathered in constant memory and told in a few lines."""

import numpy as np

from mmwave.data.points import POINT, Flag, Points, flag_names
from mmwave_cli import console

_SHOWN = 8
_COLUMNS = {"range_m": 3, "velocity_m_s": 2, "azimuth_deg": 1, "elevation_deg": 1, "snr_db": 1}
_MEANINGS = {
    Flag.LOST_DATA: "some chirps of their frame were lost",
    Flag.INTERFERENCE: "their frame had another radar's bursts",
    Flag.FOLD_DOUBT: "another velocity fits almost as well",
    Flag.SHARED_CELL: "separated from another target in the same cell",
    Flag.BEAMFORMED: "the angle method did not resolve them",
    Flag.ANGLE_DOUBT: "no direction fits well, so their angles are a guess",
    Flag.BEYOND_FILTER: "beyond the IF filter's pass band, and perhaps wrapped leakage",
}


class Tally:
    def __init__(self) -> None:
        self.points = self.frames = 0
        self._by_flags = np.zeros(2 * max(Flag), np.int64)
        self._first = np.empty(0, POINT)

    def add(self, points: Points) -> None:
        """Count the points of one frame."""
        self.frames += 1
        self.points += len(points)
        self._by_flags += np.bincount(points["flags"], minlength=len(self._by_flags))
        if len(points) and not len(self._first):
            self._first = points

    def say(self) -> None:
        frames = self.frames
        console.say(
            f"Found {self.points:,} point{'s' * (self.points != 1)} "
            f"in {frames:,} frame{'s' * (frames != 1)}, "
            f"{self.points / max(frames, 1):.1f} a frame."
        )
        for flag, meaning in _MEANINGS.items():
            if count := self._by_flags[np.arange(len(self._by_flags)) & flag > 0].sum():
                console.say(f"{count:,} flagged {flag_names(flag)}: {meaning}.")
        if self.points:
            self._say_strongest()

    def _say_strongest(self) -> None:
        shown = self._first[np.sort(np.argsort(-self._first["snr_db"])[:_SHOWN])]
        which = "The strongest points" if len(self._first) > _SHOWN else "The points"
        console.say(f"{which} of frame {shown['frame'][0]}:")
        rows = [[*_COLUMNS, "flags"]]
        for point in shown:
            numbers = (
                f"{point[name]:z{len(name)}.{digits}f}".replace("nan", "  -")
                for name, digits in _COLUMNS.items()
            )
            rows.append([*numbers, flag_names(int(point["flags"]))])
        console.say_table(rows, indent="  ")
