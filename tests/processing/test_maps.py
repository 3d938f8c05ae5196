from dataclasses import replace

import numpy as np
import pytest

from helpers import make_radar
from mmwave import ConfigError
from picture_helpers import CAR, simulate, tiny_radar
from processing import Processor, Settings
from processing.maps import Imager

CODES = {
    "ddma": ("awr1843boost", {"scheme": "ddma", "bands": 4}),
    "ddma, real samples": ("awr2944evm", {"scheme": "ddma", "bands": 6, "tx": [0, 2, 3, 1]}),
    "ddma, centred": ("awr1843boost", {"scheme": "ddma", "bands": 4, "doppler_offset": "centred"}),
    "ddma, inverted feeds": ("iwr6843ods", {"scheme": "ddma", "bands": 4}),
    "tdm": ("awr1843boost", {"scheme": "tdm"}),
    "hadamard": ("awr1642boost", {"scheme": "hadamard"}),
    "tb-ddma": ("awr1843boost", {"scheme": "tb-ddma", "sector_deg": [-15, 15]}),
}


def look(radar, *targets, **settings):
    processor = Processor(radar, Settings(**settings))
    frame = simulate(radar, *targets)[0]
    return Imager(processor), processor.range_doppler(frame), processor.points(frame)


def traces(imager, spectrum, within_db=15):
    """The velocities of the spectrum's strong peaks."""
    peaks = (spectrum > np.roll(spectrum, 1)) & (spectrum > np.roll(spectrum, -1))
    return imager.velocity_m_s[peaks & (spectrum > spectrum.max() / 10 ** (within_db / 10))]


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize("share", [-0.9, -0.3, 0.0, 0.65])
def test_a_target_shows_once_at_its_angle_and_velocity(name, share):
    board, mimo = CODES[name]
    radar = make_radar(board, 192, mimo=mimo)
    velocity_m_s = share * radar.max_velocity_m_s
    target = {"range_m": 15, "velocity_m_s": velocity_m_s, "azimuth_deg": -12, "snr_db": 0}
    imager, maps, points = look(radar, target)

    picture = imager.range_azimuth(maps)
    row, column = np.unravel_index(picture.argmax(), picture.shape)
    assert imager.range_m[row] == pytest.approx(15, abs=radar.range_resolution_m)
    assert imager.azimuth_deg[column] == pytest.approx(-12, abs=1.1)
    # The map has the loss of a target between bins, which the point makes up for.
    assert 10 * np.log10(picture.max()) == pytest.approx(points["snr_db"].max() - 1.5, abs=2.5)
    found = traces(imager, imager.doppler_spectrum(maps))
    assert found == pytest.approx([velocity_m_s], abs=radar.velocity_resolution_m_s)


def test_a_raised_target_keeps_its_azimuth():
    imager, maps, _ = look(tiny_radar(), CAR | {"azimuth_deg": 45, "elevation_deg": 30})
    assert imager.azimuth_deg[imager.range_azimuth(maps).max(axis=0).argmax()] == pytest.approx(
        45, abs=2
    )


def test_two_targets_in_one_folded_cell_both_show():
    radar = tiny_radar()
    other = {"velocity_m_s": -12 + radar.extended_max_velocity_m_s, "azimuth_deg": -40}
    imager, maps, _ = look(radar, CAR, CAR | other)
    found = traces(imager, imager.doppler_spectrum(maps))
    assert found == pytest.approx([-12, other["velocity_m_s"]], abs=0.6)
    beam = imager.range_azimuth(maps).max(axis=0)
    assert np.interp([10, -40], imager.azimuth_deg, beam).min() > beam.max() / 3


def test_tdm_folds_unless_velocity_is_extended():
    radar = tiny_radar(96, mimo={"scheme": "tdm"})
    for extend, expected in ((False, -12 + 2 * radar.max_velocity_m_s), (True, -12)):
        imager, maps, _ = look(radar, CAR, extend_velocity=extend)
        assert traces(imager, imager.doppler_spectrum(maps)) == pytest.approx([expected], abs=0.4)


def test_the_spectrum_takes_only_the_wanted_ranges():
    far = CAR | {"range_m": 40, "velocity_m_s": 5}
    imager, maps, _ = look(tiny_radar(), CAR, far, min_range_m=30)
    assert traces(imager, imager.doppler_spectrum(maps)) == pytest.approx([5], abs=0.6)


def test_a_frame_of_zeros_gives_maps_of_zeros():
    processor = Processor(tiny_radar())
    imager = Imager(processor)
    maps = processor.range_doppler(np.zeros(processor.radar.cube_shape, complex))
    for picture in (imager.range_azimuth, imager.doppler_spectrum, imager.range_profile):
        assert not picture(maps).any()


def test_what_cannot_be_drawn_is_refused():
    radar = tiny_radar(3, mimo={"scheme": "tdm"})
    processor = Processor(replace(radar, array=None, board=None))
    imager, maps = Imager(processor), processor.range_doppler(simulate(radar, CAR)[0].cube)
    with pytest.raises(ConfigError, match="cannot measure azimuth"):
        imager.range_azimuth(maps)
    with pytest.raises(ConfigError, match="one chirp per TX"):
        imager.doppler_spectrum(maps)
    with pytest.raises(ConfigError, match="another radar"):
        Imager(Processor(radar)).range_profile(maps)
    with pytest.raises(ConfigError, match="no sub-frame 1"):
        Imager(Processor(radar), 1)
