import math

import numpy as np
import pytest

from helpers import make_radar
from mmwave import Radar
from mmwave_cli.reports.figures import beamwidths_deg, detection_range_m, range_walk
from processing import Processor
from sim_backend import Scene, Simulator


def test_the_beamwidth_is_that_of_a_uniform_array():
    azimuth, elevation = beamwidths_deg(Radar.load("awr1642-tdm"))
    assert azimuth == pytest.approx(math.degrees(0.886 * 2 / 8), rel=0.02)
    assert math.isnan(elevation)


@pytest.mark.parametrize("scheme", ["tdm", "ddma"])
def test_the_detection_range_is_where_the_processing_begins_to_miss(scheme):
    radar = make_radar(
        chirps=96, mimo={"scheme": scheme} | ({"bands": 4} if scheme == "ddma" else {})
    )
    processor, random = Processor(radar), np.random.default_rng(0)

    def found(margin_db):
        range_m = random.uniform(15, 25)
        rcs_dbsm = 40 * math.log10(range_m / detection_range_m(radar, 0)) + margin_db
        target = {"range_m": range_m, "velocity_m_s": random.uniform(1, 3), "rcs_dbsm": rcs_dbsm}
        scene = Scene(seed=int(random.integers(1000)), targets=[target])
        return len(processor.points(Simulator(radar, scene).frame(0))) > 0

    assert sum(found(1.5) for _ in range(15)) >= 14
    assert sum(found(-3) for _ in range(15)) <= 6


@pytest.mark.parametrize("bins", [0, 4, 10])
def test_the_loss_to_range_walk_is_that_of_a_windowed_fft(bins):
    radar = make_radar()
    slow, fast = np.ogrid[-0.5:0.5:129j, -0.5:0.5:129j]
    windowed = np.outer(np.hanning(129), np.hanning(129))
    peak = np.abs(np.fft.fft2(windowed * np.exp(2j * np.pi * bins * slow * fast))).max()
    expected = bins, -20 * np.log10(peak / windowed.sum())
    speed_m_s = bins * radar.range_resolution_m / radar.active_s
    assert range_walk(radar, speed_m_s) == pytest.approx(expected, abs=0.02)
