"""Frames to maps, detections and points.

`Processor` and its stages load Numba, so they are imported when first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mmwave.data.points import POINT, Flag
from processing.settings import Settings
from processing.windows import window

if TYPE_CHECKING:
    from processing.detection import cfar
    from processing.processor import Processor
    from processing.transform import RangeDoppler

__all__ = ["POINT", "Flag", "Processor", "RangeDoppler", "Settings", "cfar", "window"]

_LATE = {"Processor": "processor", "RangeDoppler": "transform", "cfar": "detection"}


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'processing' has no attribute '{name}'")
    return getattr(import_module(f"processing.{_LATE[name]}"), name)
