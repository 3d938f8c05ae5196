"""Frames to maps, detections and points.

Each name is imported when it is first used. `Processor` loads Numba, and the command reads
`processing.settings` for its help without loading even NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmwave.data.points import POINT, Flag
    from processing.detection.cfar import cfar
    from processing.parts import Setup
    from processing.processor import Processor
    from processing.settings import Settings
    from processing.transform import RangeDoppler
    from processing.windows import window

__all__ = ["POINT", "Flag", "Processor", "RangeDoppler", "Settings", "Setup", "cfar", "window"]

_MODULES = {
    "POINT": "mmwave.data.points",
    "Flag": "mmwave.data.points",
    "Processor": "processing.processor",
    "RangeDoppler": "processing.transform",
    "Settings": "processing.settings",
    "Setup": "processing.parts",
    "cfar": "processing.detection.cfar",
    "window": "processing.windows",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'processing' has no attribute '{name}'")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
