"""Demodulated cubes for other tools: the virtual array, and a dense image."""

from processing.cubes.image import DenseImage
from processing.cubes.virtual import VirtualArray

__all__ = ["DenseImage", "VirtualArray"]
