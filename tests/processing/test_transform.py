import numpy as np
import pytest

import numpy_chain
from helpers import line_array, make_radar
from mmwave import ConfigError, Frame, RecordingError
from processing import Processor, Settings, window

LAYOUTS = [
    {"format": "complex", "lanes": 2, "iq_order": "iq"},
    {"format": "complex", "lanes": 2, "iq_order": "qi", "bits": 12},
    {"format": "complex", "lanes": 4, "bits": 14},
    {"format": "complex", "lanes": 2, "reordered": True},
    {"format": "complex", "lanes": 2, "image_band": True},
    {"format": "real", "lanes": 2},
    {"format": "real", "lanes": 4, "bits": 12},
]


def custom(chirps, samples, adc=None, rx=4):
    chirp = {"samples": samples, "ramp_end_us": 80}
    return make_radar(None, chirps, chirp, array=line_array(3, rx), adc=adc or {})


def random_cube(radar):
    parts = np.random.default_rng(1).integers(-2048, 2048, (2, *radar.cube_shape))
    return parts[0] + 1j * parts[1] if radar.adc.is_complex else parts[0]


def assert_close(values, expected):
    assert values.shape == expected.shape
    assert np.abs(values - expected).max() < 2e-6 * np.abs(expected).max()


@pytest.mark.parametrize("adc", LAYOUTS, ids=str)
def test_words_and_cubes_give_the_reference_map(adc):
    radar = custom(48, 64, adc)
    cube, processor = random_cube(radar), Processor(radar)
    for source in (cube, Frame(radar, Frame(radar, cube).words)):
        maps = processor.range_doppler(source)
        expected = numpy_chain.range_doppler(cube, maps.grid)
        assert_close(maps.values, expected)
        assert_close(maps.folded_power, numpy_chain.folded_power(expected, 4))


@pytest.mark.parametrize("kind", ["complex", "real"])
@pytest.mark.parametrize(
    ("chirps", "samples", "rx"),
    [(4, 32, 4), (384, 256, 4), (60, 90, 2), (44, 154, 3), (255, 226, 1), (130, 2, 1), (8, 700, 5)],
)
def test_any_size_gives_the_reference_map(kind, chirps, samples, rx):
    radar = custom(chirps, samples, {"format": kind}, rx)
    cube = random_cube(radar)
    maps = Processor(radar).range_doppler(Frame(radar, Frame(radar, cube).words))
    assert_close(maps.values, numpy_chain.range_doppler(cube, maps.grid))


def test_clutter_removal_agrees_with_the_reference():
    radar = custom(62, 64)
    cube = random_cube(radar)
    maps = Processor(radar, Settings(remove_clutter=True)).range_doppler(cube)
    assert_close(maps.values, numpy_chain.range_doppler(cube, maps.grid, clutter_period=4))


def test_range_profiles_have_no_doppler_window():
    radar = custom(20, 64)
    cube = random_cube(radar)
    profiles = Processor(radar, Settings(range_window="blackman")).range_profiles(cube)
    assert_close(profiles, np.fft.fft(cube * window("blackman", 64)))


def test_axes_place_a_tone():
    radar = make_radar(mimo={"scheme": "single"})
    chirp, _, sample = np.indices(radar.cube_shape)
    maps = Processor(radar).range_doppler(np.exp(2j * np.pi * (40 * sample - 9 * chirp) / 128))
    row, column = np.unravel_index(maps.power.argmax(), maps.power.shape)
    assert maps.range_m[column] == pytest.approx(40 * radar.range_resolution_m)
    assert maps.velocity_m_s[row] == pytest.approx(-9 * radar.velocity_resolution_m_s)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e20])
def test_a_cube_that_would_spoil_the_map_is_refused(bad):
    radar = custom(16, 32)
    cube = random_cube(radar)
    cube[3, 1, 7] = bad
    with pytest.raises(RecordingError, match="finite samples"):
        Processor(radar).points(cube)


def test_a_cube_of_the_wrong_kind_or_shape_is_refused():
    processor = Processor(custom(16, 32))
    with pytest.raises(RecordingError, match="samples are complex"):
        processor.points(np.ones((16, 4, 32)))
    with pytest.raises(RecordingError, match=r"\(4, 16, 32\).*\(16, 4, 32\)"):
        processor.points(np.ones((4, 16, 32), complex))


def test_clutter_removal_needs_a_second_period():
    with pytest.raises(ConfigError, match="everything in it looks static"):
        Processor(custom(4, 32), Settings(remove_clutter=True))
