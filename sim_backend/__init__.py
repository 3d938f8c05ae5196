"""From a scene to ADC words, and the emulated board and card."""

from sim_backend.emulator.bench import Bench, emulate
from sim_backend.emulator.faults import Faults, Quirks
from sim_backend.scene import Hardware, Scene, Target
from sim_backend.simulator import Simulator

__all__ = ["Bench", "Faults", "Hardware", "Quirks", "Scene", "Simulator", "Target", "emulate"]
