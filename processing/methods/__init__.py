"""Methods that a user may name in place of the default detector and angle estimator.

`estimate_angles` also works alone, on any snapshots, and loads no Numba.
"""

from typing import TYPE_CHECKING, Protocol

from processing.methods.angles import Angles, estimate_angles
from processing.methods.binary_maps import binary_map
from processing.methods.pulses import PulseSelection, select_pulses

if TYPE_CHECKING:
    from processing.detection import Detector
    from processing.estimation import Estimator
    from processing.kernels.estimation import Targets
    from processing.transform import RangeDoppler, Transform

__all__ = ["Angles", "PulseSelection", "binary_map", "estimate_angles", "select_pulses"]


class Method(Protocol):
    """From a map to its targets. One thread uses it at a time."""

    notes: tuple[str, ...]

    def targets(self, maps: "RangeDoppler") -> "Targets": ...


def build_method(
    transform: "Transform", detector: "Detector", estimator: "Estimator"
) -> Method | None:
    """The method that the settings name, or None for the default."""
    settings = transform.settings
    if (settings.detector, settings.angles, settings.sector_deg) == ("match", "beamforming", None):
        return None
    from processing.methods.chain import NamedMethods

    return NamedMethods(transform, detector, estimator)
