"""From a scene to ADC words, and the emulated board and card."""

from sim_backend.scene import Hardware, Scene, Target
from sim_backend.simulator import Simulator

__all__ = ["Hardware", "Scene", "Simulator", "Target"]
