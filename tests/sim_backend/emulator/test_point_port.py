"""The emulated demo's points, against a demo's steps on the simulator's samples."""

import numpy as np
import pytest

from mmwave import Radar
from sim_backend import Scene, Simulator
from sim_backend.emulator.demos.settings import Settings
from sim_backend.emulator.point_port import _detect

RADAR = Radar.load("awr1843-tdm")


def sine_from_samples(simulator):
    """Two FFTs, the motion between the TX undone by the Doppler bin, and the long row's beam."""
    cube = simulator.frame(0).cube
    cells = np.fft.fft2(cube.reshape(-1, 3, *cube.shape[1:]), axes=(0, 3))
    power = np.abs(cells).sum(axis=(1, 2))
    doppler, distance = np.unravel_index(power.argmax(), power.shape)
    turns = np.fft.fftfreq(len(cells))[doppler] * np.arange(3) / 3
    echo = (cells[doppler, :, :, distance] * np.exp(-2j * np.pi * turns)[:, None])[
        [0, 2, 1]
    ].ravel()
    x, z = (RADAR.tx_wavelengths[:, None] + RADAR.rx_wavelengths).reshape(-1, 2).T
    sines, row = np.linspace(-1, 1, 1001), z == z[0]
    return sines[np.abs(np.exp(-2j * np.pi * np.outer(sines, x[row])) @ echo[row]).argmax()]


@pytest.mark.parametrize(("velocity_m_s", "is_bent"), [(3, False), (-12, True), (9, True)])
def test_an_aliased_velocity_bends_the_azimuth_as_in_the_samples(velocity_m_s, is_bent):
    target = {"range_m": 20, "velocity_m_s": velocity_m_s, "azimuth_deg": 10, "snr_db": 15}
    simulator = Simulator(RADAR, Scene.from_dict({"targets": [target]}))
    ((x, y, *_),) = _detect(simulator, 0, 0, Settings([]))
    assert x / np.hypot(x, y) == pytest.approx(sine_from_samples(simulator), abs=0.01)
    assert (abs(np.degrees(np.arctan2(x, y)) - 10) > 5) == is_bent
