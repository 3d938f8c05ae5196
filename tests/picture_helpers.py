"""Small scenes for the tests of maps, plots, reports and the viewer."""

from helpers import make_radar
from sim_backend import Scene, Simulator

CAR = {"range_m": 20, "velocity_m_s": -12, "azimuth_deg": 10, "snr_db": -5}


def simulate(radar, *targets, frames=1, **scene):
    tables = {"seed": 1, "targets": list(targets)} | scene
    return Simulator(radar, Scene.from_dict(tables)).frames(frames)


def tiny_radar(chirps=64, **more):
    return make_radar(chirps=chirps, chirp={"samples": 64}, **more)


def two_subframes():
    return tiny_radar(subframes=[{"chirps": 48, "mimo": {"scheme": "tdm"}}])
