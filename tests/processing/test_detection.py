import numpy as np
import pytest

import numpy_chain
from benchmarks.accuracy.ddma import false_alarm_ratios
from benchmarks.trials import scattered, score
from helpers import make_radar
from mmwave import ConfigError
from processing import Processor, Settings, cfar
from processing.detection.thresholds import threshold_factor
from processing.settings import CFAR_METHODS
from processing.windows import WINDOWS

RECT = {"range_window": "rect", "doppler_window": "rect"}


@pytest.mark.parametrize("method", CFAR_METHODS)
@pytest.mark.parametrize("axis", ["doppler", "range", "both"])
def test_cfar_agrees_with_the_reference(method, axis):
    power = np.random.default_rng(1).gamma(2, size=(40, 75)).astype(np.float32)
    settings = Settings(cfar=method, cfar_axis=axis, pfa=0.05, training_cells=5, **RECT)
    doppler, ranges = [(n, 0) for n in range(3, 8)], [(0, n) for n in range(3, 8)]
    offsets = {"doppler": doppler, "range": ranges, "both": doppler + ranges}[axis]
    factor = threshold_factor(method, 2 * len(offsets), 2, 0.05)
    expected = power > factor * numpy_chain.cfar_statistic(power, method, offsets)
    assert 100 < expected.sum() < 200
    assert np.array_equal(cfar(power, 2, settings), expected)


def test_thresholds_match_the_closed_forms_for_one_channel():
    assert threshold_factor("ca", 16, 1, 1e-6) == pytest.approx(16 * (1e6 ** (1 / 16) - 1), 1e-3)
    factor = threshold_factor("os", 16, 1, 1e-6)
    assert np.prod([n / (n + factor) for n in range(8, 17)]) == pytest.approx(1e-6, 1e-2)


@pytest.mark.parametrize("method", CFAR_METHODS)
def test_noise_gives_the_false_alarm_rate_asked_for(method):
    cells, points = false_alarm_ratios(make_radar(), Settings(cfar=method, pfa=1e-3), frames=40)
    assert 0.7 < cells < 1.4
    assert 0.5 < points < 1.4


@pytest.mark.parametrize(
    ("radar", "name"),
    [
        (make_radar("awr2944evm", 192, mimo={"scheme": "ddma", "bands": 6}), "hann"),
        (make_radar(chirps=24, mimo={"scheme": "tdm"}), "hann"),
        (make_radar(chirps=64, mimo={"scheme": "single", "rx": [0]}), "blackman-harris"),
    ],
)
def test_the_false_alarm_rate_holds_for_other_radars_and_windows(radar, name):
    settings = Settings(pfa=3e-3, range_window=name, doppler_window=name)
    assert 0.6 < false_alarm_ratios(radar, settings, frames=40)[0] < 1.6


@pytest.mark.parametrize("method", ["ca", "os"])
def test_clutter_removal_keeps_the_false_alarm_rate(method):
    radar = make_radar(mimo={"scheme": "ddma", "bands": 8})
    settings = Settings(cfar=method, pfa=1e-3, remove_clutter=True)
    assert 0.5 < false_alarm_ratios(radar, settings, frames=80)[1] < 1.4


@pytest.mark.parametrize("name", WINDOWS)
def test_sidelobes_of_strong_targets_give_no_points(name):
    radar = make_radar()
    processor = Processor(radar, Settings(range_window=name, doppler_window=name))
    result = score(processor, scattered(radar, 1, (70, 100)), 10, hardware={"noise_rms_lsb": 1})
    assert (result.found, result.false_per_frame) == (1, 0)


def test_a_profile_is_a_map_of_one_row():
    profile = np.ones(64)
    profile[20] = 1000
    assert np.flatnonzero(cfar(profile)).tolist() == [20]


def test_a_map_with_no_room_to_train_is_refused():
    with pytest.raises(ConfigError, match="no training cell"):
        cfar(np.ones((4, 64)), settings=Settings(cfar_axis="doppler"))
    with pytest.raises(ConfigError, match="real powers"):
        cfar(np.ones(64, complex))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cfar": "oss"}, "Did you mean 'os'"),
        ({"pfa": 0}, "pfa is 0"),
        ({"pfa": float("nan")}, "pfa is nan"),
        ({"min_range_m": 5, "max_range_m": 2}, "max_range_m is 2"),
        ({"sector_deg": (10, -10)}, "left and right edge"),
        ({"taper_db": 30}, "Give sector_deg too"),
    ],
)
def test_impossible_settings_are_named(keys, message):
    with pytest.raises(ConfigError, match=message):
        Settings(**keys)
