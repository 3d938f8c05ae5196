"""From a scene to ADC words, and the emulated board and card."""

from sim_backend.emulator.bench import Bench, emulate
from sim_backend.emulator.faults import Faults, Quirks
from sim_backend.scene import Body, Hardware, Interferer, Platform, Scene, Target
from sim_backend.simulator import Simulator
from sim_backend.truth import Truth

__all__ = [
    "Bench",
    "Body",
    "Faults",
    "Hardware",
    "Interferer",
    "Platform",
    "Quirks",
    "Scene",
    "Simulator",
    "Target",
    "Truth",
    "emulate",
]
