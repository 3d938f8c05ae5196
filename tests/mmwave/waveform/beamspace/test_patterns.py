import numpy as np
import pytest

from beamspace_helpers import radar_and_warnings, radar_on
from mmwave import ConfigError
from mmwave.waveform import beampattern, virtual_beams
from sim_backend import Scene, Simulator

ANGLES = np.radians(np.linspace(-90, 90, 181))


@pytest.mark.parametrize("mimo", [{"scheme": "tdm"}, {"scheme": "ddma", "bands": 4}])
def test_orthogonal_codes_light_every_direction_alike(mimo):
    np.testing.assert_allclose(beampattern(radar_on("awr1843boost", **mimo), ANGLES, 0.3), 1)


def test_one_beam_gains_the_number_of_tx_where_it_points():
    gains = beampattern(radar_on("paper", beams_sin=[0.5]), ANGLES)
    assert (np.degrees(ANGLES[gains.argmax()]), gains.max()) == pytest.approx((30, 8))


def test_each_chirps_gain_is_what_the_simulator_receives():
    radar = radar_on("awr2944evm", sector_deg=[5, 25])
    reference = radar_on("awr2944evm", "single")
    target = {"range_m": 10, "azimuth_deg": 12, "elevation_deg": 9, "snr_db": 30}
    scene = Scene.from_dict({"noise": False, "targets": [target]})
    power, one_tx = (
        np.mean(np.abs(Simulator(r, scene).frame(0).cube[:8]) ** 2, axis=(1, 2))
        for r in (radar, reference)
    )
    expected = beampattern(radar, np.radians(12), np.radians(9), per_chirp=True)
    np.testing.assert_allclose(power / (4 * one_tx), expected, rtol=0.02)


def test_ddma_scans_the_directions_of_eq18():
    beams = virtual_beams(radar_on("paper", "ddma", tx=[0, 1, 2, 3], bands=4))
    np.testing.assert_allclose(beams, [0, -0.5, 1, 0.5], atol=1e-6)


def test_virtual_beams_of_tb_ddma_are_its_beams_after_rounding():
    radar = radar_on("awr2944evm", sector_deg=[-10, 10])
    np.testing.assert_allclose(virtual_beams(radar), radar.mimo["beams_sin"], atol=0.003)


def test_near_sin_chooses_among_grating_lobes():
    radar, _ = radar_and_warnings("awr1642boost", beams_sin=[0.375])
    assert virtual_beams(radar) == pytest.approx([-0.125])
    assert virtual_beams(radar, near_sin=0.3) == pytest.approx([0.375])


def test_a_single_tx_forms_no_beam():
    assert np.isnan(virtual_beams(radar_on("awr1843boost", "tdm"))).all()


def test_bad_directions_and_unknown_arrays_are_refused():
    radar = radar_on("awr1843boost", "tdm")
    for angle in (30, np.nan):
        with pytest.raises(ConfigError, match="radians"):
            beampattern(radar, angle)
    with pytest.raises(ConfigError, match="from -1 to 1"):
        virtual_beams(radar, near_sin=15)
    with pytest.raises(ConfigError, match="antenna positions are unknown"):
        beampattern(radar_on(None, "tdm", tx=[0, 1]), 0)
