"""Methods that a user may name in place of the default detector and angle estimator."""

from typing import Protocol

from processing.detection import Detector
from processing.estimation import Estimator
from processing.estimation_kernels import Targets
from processing.transform import RangeDoppler, Transform


class Method(Protocol):
    """From a map to its targets. One thread uses it at a time."""

    notes: tuple[str, ...]

    def targets(self, maps: RangeDoppler) -> Targets: ...


def build_method(transform: Transform, detector: Detector, estimator: Estimator) -> Method | None:
    """The method that the settings name, or None for the default."""
    return None
