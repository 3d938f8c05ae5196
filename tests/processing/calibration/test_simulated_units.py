"""Calibrations of simulated units: what they measure, and where they hold."""

import numpy as np
import pytest

from benchmarks.accuracy.calibration import (
    REFLECTOR_M,
    SCHEMES,
    calibrate_at,
    errors_elsewhere,
    record,
    reflector,
    small_radar,
    unit,
)
from helpers import line_array, make_radar
from mmwave import ConfigError, RecordingError
from processing import Processor
from processing.calibration import calibrate
from sim_backend import Scene, Simulator

pytestmark = pytest.mark.filterwarnings("error::mmwave.MmwaveWarning")
PERFECT_SHIFTERS = unit(1, phase_shifter_error_deg=0)


@pytest.mark.filterwarnings("ignore:.*(sector|beams)")
@pytest.mark.parametrize(
    ("made", "used"), [*((s, s) for s in SCHEMES), ("ddma", "tb-ddma"), ("tdm", "ddma-6")]
)
def test_a_calibration_made_at_one_angle_holds_at_others(made, used):
    radar, hardware = small_radar(used), unit(1)
    before = errors_elsewhere(radar, hardware, None)
    after = errors_elsewhere(radar, hardware, calibrate_at(small_radar(made), hardware, 12))
    assert before.azimuth_deg > 0.5 and before.fit < 0.97 and before.range_m > 0.05
    assert after.azimuth_deg < 0.25 and after.fit > 0.995 and after.range_m < 0.005
    assert after.elevation_deg < before.elevation_deg / 2


@pytest.mark.parametrize(
    "radar",
    [
        make_radar("iwr6843ods", chirp={"start_frequency_ghz": 60}),
        make_radar("awr1843aop"),
        make_radar("awr2944evm", mimo={"scheme": "ddma", "bands": 6}),
        make_radar(mimo={"scheme": "ddma", "bands": 4, "doppler_offset": "centred"}),
        make_radar(mimo={"scheme": "ddma", "bands": 3}),
        make_radar(mimo={"scheme": "ddma", "bands": 4, "tx": [0, 2], "tx_bands": [1, 3]}),
        make_radar(mimo={"scheme": "single", "rx": [0, 1, 3]}),
        make_radar(chirps=3, mimo={"scheme": "tdm", "tx": [1, 0, 2]}),
        make_radar(None, mimo={"scheme": "ddma", "bands": 8}, array=line_array(7, 3)),
    ],
    ids=["ods", "aop", "real", "centred", "full", "sparse", "single", "one-loop", "custom"],
)
def test_other_boards_and_codes(radar):
    calibration = calibrate_at(radar, PERFECT_SHIFTERS, -11, 4)
    (frame,) = record(radar, PERFECT_SHIFTERS, reflector(range_m=9, azimuth_deg=33))
    points = Processor(radar, calibration=calibration).points(frame)
    point = points[points["snr_db"].argmax()]
    assert (point["range_m"], point["azimuth_deg"]) == pytest.approx((9, 33), abs=0.3)
    assert point["fit"] > 0.999
    assert calibration.range_bias_m == pytest.approx(0.06, abs=0.005)


def test_a_cascade_needs_the_direction_and_is_then_calibrated():
    radar = make_radar("cascade", 24, mimo={"scheme": "tdm"})
    hardware = unit(1, channel_phase_error_deg=180)
    with pytest.raises(RecordingError, match="give its azimuth and elevation"):
        calibrate(record(radar, hardware, reflector()))
    calibration = calibrate_at(radar, hardware, 0)
    (frame,) = record(radar, hardware, reflector(azimuth_deg=-20, elevation_deg=5))
    (point,) = Processor(radar, calibration=calibration).points(frame)
    assert (point["azimuth_deg"], point["elevation_deg"]) == pytest.approx((-20, 5), abs=0.05)


def test_an_ideal_unit_without_noise_needs_no_correction():
    radar = small_radar()
    scene = Scene.from_dict({"noise": False, "targets": [reflector(azimuth_deg=20, snr_db=30)]})
    calibration = calibrate(Simulator(radar, scene).frames(2))
    assert calibration.channels.gains == pytest.approx(np.ones((3, 4)), abs=2e-3)
    assert calibration.measured.azimuth_deg == pytest.approx(20, abs=0.02)
    assert calibration.measured.spurs_db[0] < -60


def test_what_is_not_given_is_taken_as_seen_and_said():
    radar = small_radar()
    frames = record(radar, unit(1), reflector(azimuth_deg=25, elevation_deg=-8))
    calibration = calibrate(frames)
    (before,) = Processor(radar).points(frames[0])
    (after,) = Processor(radar, calibration=calibration).points(frames[0])
    for key in ("range", "azimuth", "elevation"):
        assert any(f"{key} was not given" in note for note in calibration.notes)
    for key in ("range_m", "azimuth_deg", "elevation_deg"):
        assert after[key] == pytest.approx(before[key], abs=0.1)
    assert after["fit"] > 0.999


def test_the_given_range_picks_the_reflector_among_other_echoes():
    radar, hardware = small_radar(), unit(1, leakage_snr_db=35)
    others = reflector(range_m=20, azimuth_deg=-30, snr_db=30), reflector(velocity_m_s=3, snr_db=10)
    frames = record(radar, hardware, reflector(azimuth_deg=12), *others)
    calibration = calibrate(frames, range_m=REFLECTOR_M, azimuth_deg=12, elevation_deg=0)
    alone = calibrate_at(radar, unit(1), 12)
    assert calibration.channels.gains == pytest.approx(alone.channels.gains, abs=0.02)


def test_frames_that_start_at_any_phase_add_up():
    frames = record(small_radar(), unit(1), reflector(snr_db=5), frames=8)
    turned = [type(f)(f.radar, f.cube * np.exp(2j * n), n) for n, f in enumerate(frames)]
    gain_db = calibrate(turned).measured.snr_db - calibrate(frames[:1]).measured.snr_db
    assert gain_db == pytest.approx(9, abs=1)


def test_the_rounding_spur_of_six_bands_is_measured():
    radar = small_radar("ddma-6", tx=[0, 2], tx_bands=[0, 1])
    measured = calibrate_at(radar, {"seed": 1}, 7).measured
    assert measured.empty_bands == (2, 3, 4, 5)
    assert max(measured.spurs_db) == pytest.approx(-34.4, abs=0.3)


def test_shifter_errors_are_recovered_where_the_code_shows_them():
    radar = small_radar(tx=[0], bands=8, tx_bands=[1])
    true_deg = np.array([2, -3, 1, 0, 4, -1, -2, -1])
    played = type(radar.code).from_rows([0], [np.arange(8) / 8 + true_deg / 360])
    calibration = calibrate(record(radar, {"seed": 1}, reflector(), played=played))
    (shifter,) = calibration.shifters
    assert shifter.steps == tuple(range(0, 64, 8))
    assert shifter.errors_deg == pytest.approx(true_deg, abs=0.2)


def test_stored_shifter_errors_improve_the_fit_at_other_angles():
    radar, hardware = small_radar(bands=8), unit(1, phase_shifter_error_deg=5)
    calibration = calibrate_at(radar, hardware, 12)
    without = calibration.model_copy(update={"shifters": ()})
    misfit = [1 - errors_elsewhere(radar, hardware, one).fit for one in (without, calibration)]
    assert misfit[1] < 0.7 * misfit[0]


@pytest.mark.parametrize(("scheme", "said"), [("tdm", "one phase"), ("hadamard", "cannot be told")])
def test_codes_that_hide_shifter_errors_say_so(scheme, said):
    calibration = calibrate_at(small_radar(scheme), unit(1), 11)
    assert not calibration.shifters and calibration.measured.phase_sign == "untested"
    assert any(said in note for note in calibration.notes)


@pytest.mark.filterwarnings("ignore:.*(sector|beams)")
def test_narrow_beams_give_a_calibration_for_their_own_code_only():
    array = line_array(8, 4, tx_step=0.5, rx_step=0.5)
    radar = make_radar(None, mimo={"scheme": "tb-ddma", "bands": 24, "period": 8}, array=array)
    calibration = calibrate_at(radar, PERFECT_SHIFTERS, 5)
    (frame,) = record(radar, PERFECT_SHIFTERS, reflector(azimuth_deg=-2))
    fits = [Processor(radar, calibration=c).points(frame)["fit"].max() for c in (None, calibration)]
    assert 1 - fits[1] < (1 - fits[0]) / 4
    with pytest.raises(ConfigError, match="serves only that code"):
        calibration.correction(make_radar(None, mimo={"scheme": "tdm"}, array=array))
    with pytest.raises(RecordingError, match="outside the beams"):
        calibrate_at(radar, PERFECT_SHIFTERS, 60)


def test_the_subframe_with_most_tx_is_used_and_serves_the_others():
    later = [{"chirps": 96, "mimo": {"scheme": "tdm"}}]
    radar = make_radar(mimo={"scheme": "single", "tx": [2]}, subframes=later)
    calibration = calibrate_at(radar, unit(1), 12)
    (frame,) = record(radar, unit(1), reflector(azimuth_deg=-35))
    points = Processor(radar, calibration=calibration).points(frame)
    assert points["subframe"].tolist() == [0, 1]
    assert points["azimuth_deg"] == pytest.approx([-35, -35], abs=0.1)
    assert calibrate([frame], subframe=0).channels.tx == (2,)
