"""Whether the strong echoes of a capture fit the antennas that its radar names."""

import numpy as np

from mmwave.data.points import Flag, Points
from processing.processor import Processor

_STRONG = 10.0
"""An echo with this times the noise of all channels owes about a tenth of its misfit to noise."""
_GOOD_FIT = 0.8
"""Real boards with no calibration fit a lone reflector to 0.93 or better."""
_MOST_POOR = 0.7
"""In cluttered rooms, up to 0.57 of the strong points of a rightly named board fit poorly."""
_FEWEST_CLEAN, _FEWEST_RANGES = 0.05, 3
"""A wrong array can also explain each echo as several. Then almost no point is alone in its cell
and fits well, although there are echoes at this many ranges."""
_MOST_FRAMES = 50


class ArrayFit:
    """Gathers the evidence from the first frames that have strong points.

    Args:
        processor: The chain that gives the points.
    """

    def __init__(self, processor: Processor) -> None:
        self._processor = processor
        setups = map(processor.setup, range(len(processor.radar.subframes)))
        self._least_db = 10 * np.log10([_STRONG * setup.channels for setup in setups])
        self._strong: list[Points] = []

    def add(self, points: Points) -> None:
        """Take the `points` of one frame."""
        if len(self._strong) < _MOST_FRAMES:
            wanted = points["snr_db"] > self._least_db[points["subframe"]]
            wanted &= np.isfinite(points["fit"]) & (points["flags"] & Flag.BEYOND_FILTER == 0)
            self._strong += [points[wanted]] if wanted.any() else []

    def warning(self) -> str | None:
        """What is wrong and its cure, or None if the echoes fit."""
        if not self._strong:
            return None
        points, radar = np.concatenate(self._strong), self._processor.radar
        is_good = points["fit"] >= _GOOD_FIT
        is_clean = is_good & (points["flags"] & Flag.SHARED_CELL == 0)
        gaps = np.diff(np.sort(self._strong[0]["range_m"])) > 2 * radar.range_resolution_m
        if np.mean(~is_good) > _MOST_POOR:
            found = (
                f"Strong echoes fit the antennas badly (median fit {np.median(points['fit']):.2f})"
            )
        elif np.mean(is_clean) < _FEWEST_CLEAN and 1 + gaps.sum() >= _FEWEST_RANGES:
            found = "Strong echoes fit the antennas only when each is split into several points"
        else:
            return None
        named = (
            f"the {radar.board.name} that was named" if radar.board else "as [array] describes it"
        )
        cure = (
            f"The calibration does not suit this unit, or the board is not {named}. Check the "
            "board, and calibrate again."
            if self._processor.calibration
            else f"The board is uncalibrated, or is not {named}. Check --board and the order of "
            "the TX, or give --calibration (see `mmwave calibrate`)."
        )
        return f"{found}, so angles may be wrong. {cure}"
