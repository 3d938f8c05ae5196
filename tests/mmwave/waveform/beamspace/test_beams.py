import numpy as np
import pytest
from scipy.signal.windows import taylor

from beamspace_helpers import radar_and_warnings, radar_on
from benchmarks.accuracy import beamspace
from mmwave import MmwaveWarning
from mmwave.waveform import assess_beams, beampattern
from mmwave.waveform.beamspace import beams

pytestmark = pytest.mark.filterwarnings("error::mmwave.MmwaveWarning")

DESIGNS = [
    ("paper", [-30, 30]),
    ("paper", [10, 50]),
    ("awr1843boost", [-15, 15]),
    ("awr1843boost", [-10, 10]),
    ("awr1843boost", [-8, 8]),
    ("awr1843boost", [0, 20]),
    ("awr2944evm", [-10, 10]),
    ("cascade", [-8, 8]),
]


def test_the_papers_form_is_pulses_1_to_4_and_13_to_16_of_its_ddma():
    radar = radar_on("paper", bands=16)
    ddma = np.exp(-2j * np.pi * np.outer(range(8), range(16)) / 16)
    np.testing.assert_allclose(radar.code.weights, ddma[:, [0, 1, 2, 3, 12, 13, 14, 15]], atol=1e-9)
    assert radar_and_warnings("paper", bands=16, sector_deg=[-30, 30])[0].code == radar.code


def test_the_papers_form_follows_an_off_centre_sector():
    radar, _ = radar_and_warnings("paper", tx=[0, 1, 2, 3], bands=20, sector_deg=[0, 17.5])
    assert radar.mimo["beams_sin"] == [0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(("board", "sector"), DESIGNS)
def test_a_design_lights_its_sector_and_tells_every_fold(board, sector):
    radar = radar_on(board, sector_deg=sector)
    report = assess_beams(radar)
    assert radar.code.period in (8, 16)
    assert radar.max_velocity_m_s == radar.extended_max_velocity_m_s
    assert report.gain_db > 1.5
    assert report.least_gain_db > -0.5
    assert report.fold_correlation < 0.9


def test_a_design_gains_what_the_papers_beams_do():
    designed = assess_beams(radar_on("paper", sector_deg=[-30, 30]))
    assert designed.gain_db >= assess_beams(radar_on("paper", bands=16), [-30, 30]).gain_db
    assert designed.gain_db == pytest.approx(2.7, abs=0.3)


def test_the_chosen_order_beats_a_plain_sweep():
    designed = radar_on("awr1843boost", sector_deg=[-15, 15])
    swept, _ = radar_and_warnings("awr1843boost", beams_sin=sorted(designed.mimo["beams_sin"]))
    assert assess_beams(designed).fold_correlation < assess_beams(swept).fold_correlation - 0.1


def test_four_beams_are_drawn_in_until_the_folds_differ():
    radar = radar_on("awr2944evm", sector_deg=[-15, 15], period=4)
    assert max(radar.mimo["beams_sin"]) < 0.7 * np.sin(np.radians(15))
    assert assess_beams(radar).fold_correlation < 0.9


def test_a_design_is_the_same_on_every_machine():
    expected = [0.226467, -0.032352, 0.032352, -0.161762, 0.097057, -0.226467, -0.097057, 0.161762]
    assert radar_on("awr1843boost", sector_deg=[-15, 15]).mimo["beams_sin"] == expected


@pytest.mark.parametrize(("board", "sector"), DESIGNS[:3])
def test_a_design_does_not_hang_on_the_last_bits(board, sector, monkeypatch):
    expected = radar_on(board, sector_deg=sector).mimo["beams_sin"]
    random, exact = np.random.default_rng(0), np.exp
    monkeypatch.setattr(np, "exp", lambda z: exact(z) * random.normal(1, 1e-14, np.shape(z)))
    monkeypatch.setattr(beams, "design_beams", beams.design_beams.__wrapped__)
    assert radar_on(board, sector_deg=sector).mimo["beams_sin"] == expected


def test_the_taper_is_taylors_and_lowers_the_sidelobes():
    radar, _ = radar_and_warnings("paper", beams_sin=[0], taper_db=30)
    window = taylor(8, nbar=4, sll=30)
    np.testing.assert_allclose(np.ravel(radar.code.gains), window / window.max(), atol=1e-6)
    gains = beampattern(radar, np.arcsin([0, *np.linspace(0.4, 1, 100)]))
    assert 10 * np.log10(gains[1:].max() / gains[0]) < -28


@pytest.mark.parametrize(("bands", "gain_db"), [(16, 2.7), (24, 4.2)])
def test_measured_gain_over_ddma(bands, gain_db):
    radar = beamspace.radar_with("paper", scheme="tb-ddma", bands=bands)
    ddma = beamspace.radar_with("paper", scheme="ddma", bands=8)
    assert beamspace.measured_gain_db(radar, ddma, frames=2) == pytest.approx(gain_db, abs=0.3)


@pytest.mark.parametrize(("board", "sector"), [DESIGNS[0], *DESIGNS[2:5]])
def test_velocity_and_angle_over_the_whole_span(board, sector):
    radar = beamspace.radar_with(board, scheme="tb-ddma", sector_deg=sector)
    assert beamspace.shares_right(radar, frames=5)[1] >= 0.98


def test_off_centre_on_a_board_velocity_holds_while_elevation_blurs_azimuth():
    with pytest.warns(MmwaveWarning, match="also blurs azimuth"):
        radar = beamspace.radar_with("awr1843boost", scheme="tb-ddma", sector_deg=[5, 25])
    velocity, both = beamspace.shares_right(radar, frames=5)
    assert velocity >= 0.98
    assert both >= 0.9
