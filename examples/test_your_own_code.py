"""Test your own code with no hardware: on simulated frames, and through the emulators.

pytest examples/test_your_own_code.py
"""

import math

import pytest

from mmwave import Frame, MmwaveWarning, Radar
from mmwave.device import Capture
from processing import Processor
from sim_backend import Faults, Scene, Simulator

pytest_plugins = ["sim_backend.pytest_plugin"]  # It gives the fixture mmwave_bench.

RADAR = Radar.load("awr2944-ddma")
SCENE = Scene.from_dict(
    {
        "seed": 1,
        "targets": [
            {"name": "car", "range_m": 30, "velocity_m_s": -15, "snr_db": -10},
            {"name": "sign", "range_m": 12, "azimuth_deg": 25, "snr_db": -10},
        ],
    }
)


def time_to_collision_s(processor: Processor, frame: Frame) -> float | None:
    """Your code. It gives no answer for a frame that lost data."""
    if not frame.is_whole:
        return None
    points = processor.points(frame)
    closing = points[points["velocity_m_s"] < -0.5]
    return float(min(closing["range_m"] / -closing["velocity_m_s"], default=math.inf))


def test_it_warns_of_the_car():
    frame = Simulator(RADAR, SCENE).frame(0)
    assert time_to_collision_s(Processor(RADAR), frame) == pytest.approx(2.0, abs=0.02)


def test_it_survives_a_lost_packet(mmwave_bench):
    # The real driver configures the board over serial, and takes UDP packets from the card.
    bench = mmwave_bench(RADAR, SCENE, faults=Faults(lose=(100,)))
    processor = Processor(RADAR)
    with pytest.warns(MmwaveWarning), Capture(RADAR, bench.connection, frames=2) as capture:
        answers = [time_to_collision_s(processor, frame) for frame in capture]
    assert answers == [None, pytest.approx(1.9, abs=0.02)]
