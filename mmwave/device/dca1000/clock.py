"""The times of a live frame: on the radar's clock, and on the host's."""

import time

_MOST_DRIFT = 2e-4
"""How much slower than the host's the radar's crystal may run."""
_MOST_DELAY_S = 0.1
"""A frame that comes later than this is taken to have begun late, and not to have been delayed."""


class FrameClock:
    """Stamps frames, in order, as their first byte arrives.

    The network and a busy host only ever delay a packet. So a frame began no later than it
    arrived, and no later than a period after the one before. That follows the drift between the
    two clocks without the jitter of the arrivals.
    """

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._began_s: float | None = None

    def stamp(self, number: int, arrived_s: float, lost_s: float) -> tuple[float, float]:
        """Seconds since frame 0, and since 1970.

        `arrived_s` is on `time.monotonic`, and `lost_s` is how long the radar has stood still.
        """
        began_s = arrived_s
        if self._began_s is not None:
            due_s = self._began_s + self._period_s * (1 + _MOST_DRIFT)
            began_s = due_s if 0 < arrived_s - due_s < _MOST_DELAY_S else arrived_s
        self._began_s = began_s
        wall_time_s = time.time() - (time.monotonic() - began_s)
        return round(number * self._period_s + lost_s, 9), round(wall_time_s, 6)
