"""Boards that play another code than radar.toml states."""

import re
import tomllib
import warnings
from dataclasses import replace

import pytest

from benchmarks.accuracy.calibration import (
    calibrate_at,
    errors_elsewhere,
    record,
    reflector,
    small_radar,
    swapped,
    unit,
)
from helpers import line_array, make_radar
from mmwave import ConfigError, MmwaveWarning, Radar, RecordingError
from mmwave.waveform import codes
from mmwave.waveform.calibration import mirrored, same_code
from processing.calibration import calibrate
from processing.calibration.code_search import telling_direction

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*(sector|beams)"),
    pytest.mark.filterwarnings("error:.*(order|sign|calibration)"),
]
MILD = unit(2, channel_phase_error_deg=5)


def cured(radar, calibration):
    """The radar after the edit that the calibration asks for."""
    keys = re.search(r"set (only )?(.*) in \[mimo\]", calibration.notes[0])
    tables = tomllib.loads(radar.to_toml())
    mimo = tomllib.loads(keys[2].replace(" and ", "\n"))
    return Radar.from_dict(tables | {"mimo": mimo if keys[1] else tables["mimo"] | mimo})


@pytest.mark.parametrize("scheme", ["ddma", "ddma-6", "tb-ddma"])
def test_a_wrong_phase_sign_is_named_even_straight_ahead(scheme):
    radar = small_radar(scheme)
    played = mirrored(radar.code)
    with pytest.warns(MmwaveWarning, match="phase sign is wrong.*set phase_sign = 1"):
        calibration = calibrate_at(radar, MILD, 0, played=played)
    assert calibration.measured.phase_sign == "wrong"
    assert same_code(cured(radar, calibration).code, played)
    with pytest.warns(MmwaveWarning, match="found another code"):
        assert errors_elsewhere(radar, MILD, calibration, played).fit > 0.99
    # Once the chip is programmed the other way round, it plays the stated code.
    assert errors_elsewhere(replace(radar, phase_sign=1), MILD, calibration).fit > 0.99


@pytest.mark.parametrize("scheme", ["ddma", "tdm", "hadamard", "tb-ddma"])
@pytest.mark.parametrize("pair", [(0, 2), (1, 2)])
def test_a_swapped_order_is_named_with_its_cure(scheme, pair):
    radar = small_radar(scheme)
    played = swapped(radar.code, *pair)
    with pytest.warns(MmwaveWarning, match="TX are not in the stated"):
        calibration = calibrate_at(radar, MILD, 11, played=played)
    described = cured(radar, calibration)
    assert calibration.measured.tx_order == "wrong" and same_code(described.code, played)
    with pytest.warns(MmwaveWarning, match="found another code"):
        weights = calibration.correction(radar).weights
    assert weights == pytest.approx(calibration.correction(described).weights)


def test_a_wrong_sign_and_order_together():
    radar = small_radar("ddma-6")
    played = swapped(mirrored(radar.code), 0, 2)
    with pytest.warns(MmwaveWarning, match="sign and the TX order are wrong.* bands 4, 5, 0"):
        calibrate_at(radar, MILD, 11, played=played)


def test_bands_that_the_radar_does_not_list_are_found():
    radar, played = small_radar(bands=8), codes.ddma([0, 1, 2], 8, [6, 1, 3])
    with pytest.warns(MmwaveWarning, match=r"tx_bands = \[6, 1, 3\]"):
        assert calibrate_at(radar, MILD, 11, played=played).measured.tx_bands == (6, 1, 3)


def test_a_found_code_that_folds_otherwise_is_not_slipped_in():
    radar, played = small_radar(tx=[0, 2]), codes.ddma([0, 2], 4, [0, 2])
    with pytest.warns(MmwaveWarning, match="stated bands"):
        calibration = calibrate_at(radar, MILD, 7, played=played)
    with pytest.raises(ConfigError, match=r"folds velocity differently.*tx_bands = \[0, 2\]"):
        calibration.correction(radar)
    assert errors_elsewhere(cured(radar, calibration), MILD, calibration).fit > 0.99


def test_a_fault_found_under_one_code_is_warned_of_under_another():
    radar, other = small_radar(), small_radar("ddma-6")
    for played, said in (
        (mirrored(radar.code), "found 1 to be right"),
        (swapped(radar.code, 0, 2), "another order"),
    ):
        with pytest.warns(MmwaveWarning):
            calibration = calibrate_at(radar, MILD, 11, played=played)
        with pytest.warns(MmwaveWarning, match=said):
            calibration.correction(other)
    with pytest.warns(MmwaveWarning, match="found -1 to be right"):
        calibrate_at(radar, MILD, 11).correction(replace(radar, phase_sign=1))


def test_straight_ahead_the_stated_order_is_kept_and_called_untested():
    radar = small_radar(board="awr2944evm", tx=[0, 2, 3])
    for seed in range(8):
        with warnings.catch_warnings(action="ignore"):
            calibration = calibrate(record(radar, unit(seed), reflector()))
        assert calibration.found_code is None and calibration.measured.tx_order == "untested"
        assert "azimuth 5 and elevation 0" in " ".join(calibration.notes + calibration.doubts)


def test_other_static_echoes_show_the_order_whatever_the_channel_errors():
    radar = small_radar()
    scene = [reflector(range_m=12 + 6 * n, azimuth_deg=11 + 9 * n, snr_db=5) for n in range(6)]
    frames = record(radar, unit(3), reflector(), *scene, played=swapped(radar.code, 0, 2))
    with pytest.warns(MmwaveWarning, match="land in bands 2, 1, 0"):
        calibrate(frames)


@pytest.mark.parametrize("board", ["awr1642boost", "awr1843boost", "awr1843aop", "iwr6843aop"])
def test_the_direction_that_is_advised_does_confirm_the_order(board):
    radar = make_radar(board, 32, {"start_frequency_ghz": 60 if "68" in board else 77})
    assert calibrate_at(radar, MILD, *telling_direction(radar)).measured.tx_order == "right"


@pytest.mark.parametrize(
    ("stated", "played", "said"),
    [
        ("ddma", codes.Code.from_rows([0, 1, 2], [[0]] * 3), "band 0 only"),
        ("ddma", codes.tdm([0, 1, 2]), "does not have the period|does not follow"),
        ("hadamard", codes.ddma([0, 1, 2], 4, [0, 1, 2]), "does not follow the radar's code"),
    ],
)
def test_a_capture_of_another_scheme_is_refused(stated, played, said):
    with pytest.raises(RecordingError, match=said):
        calibrate_at(small_radar(stated), MILD, 11, played=played)


def test_a_wrong_sign_under_codes_with_no_room_to_spare():
    beams = {"scheme": "tb-ddma", "bands": 16}
    for radar in (small_radar(bands=3), make_radar(None, mimo=beams, array=line_array(8, 4, 0.5))):
        with pytest.warns(MmwaveWarning, match="phase sign is wrong"):
            calibrate_at(radar, MILD, 11, played=mirrored(radar.code))
