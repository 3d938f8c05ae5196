"""What was measured of one board's channels, and its file."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mmwave.waveform.radar import Radar


class Correction(NamedTuple):
    """What a calibration changes in the echo model of a radar with one sub-frame."""

    weights: NDArray[np.complex128]
    """The code as it really shows in the data, [tx, chirp]."""
    gains: NDArray[np.complex128]
    """[tx, rx], beyond the board's known RX signs."""
    range_bias_m: float
    """Taken off each range."""
    model_error: float
    """The share of an echo's energy that may still be left unexplained."""


class Calibration(Protocol):
    def correction(self, radar: Radar) -> Correction: ...
