"""A `Calibration` from the frames of one static reflector. docs/calibration.md is the manual."""

from mmwave.waveform.calibration import Calibration
from processing.calibration.procedure import calibrate

__all__ = ["Calibration", "calibrate"]
