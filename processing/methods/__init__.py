"""Parts that a user may name in place of the default detector and angle estimator.

`estimate_angles` also works alone, on any snapshots, and loads no Numba.
"""

from processing.methods.angles import Angles, estimate_angles
from processing.methods.binary_maps import binary_map
from processing.methods.pulses import PulseSelection, select_pulses

__all__ = ["Angles", "PulseSelection", "binary_map", "estimate_angles", "select_pulses"]
