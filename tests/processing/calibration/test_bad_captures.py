"""Captures that must not give a calibration without a word."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy.calibration import record, reflector, small_radar, unit
from helpers import make_radar
from mmwave import ConfigError, Frame, MmwaveWarning, RecordingError
from processing.calibration import calibrate

RADAR = small_radar()
BAND_M_S = RADAR.extended_max_velocity_m_s / 2
BIN_M_S, BIN_M = RADAR.velocity_resolution_m_s, RADAR.range_resolution_m


@pytest.mark.parametrize(
    ("targets", "hardware", "said"),
    [
        ([], {}, "No echo stands out"),
        ([], {"leakage_snr_db": 40}, "no echo but the leakage"),
        ([reflector(snr_db=-17)], {}, "20 dB are needed"),
        ([reflector(snr_db=65)], {}, "samples are clipped"),
        ([reflector(velocity_m_s=5 * BIN_M_S)], {}, r"moves, at \+3\.8 m/s"),
        ([reflector(velocity_m_s=-0.3 * BIN_M_S)], {}, r"moves, at -0\.23 m/s"),
        ([reflector(velocity_m_s=BAND_M_S)], {}, r"moves, at \+18 m/s"),
        ([reflector(velocity_m_s=-2 * BAND_M_S)], {}, r"moves, at -3\d m/s"),
        ([reflector(), reflector(azimuth_deg=25)], {}, "does not come from one direction"),
    ],
)
def test_refused_scenes(targets, hardware, said):
    with pytest.raises(RecordingError, match=said):
        calibrate(record(RADAR, unit(1, **hardware), *targets))


@pytest.mark.parametrize(
    ("targets", "given", "said"),
    [
        ([reflector(snr_db=-8)], {}, "phases are off by about"),
        ([reflector(), reflector(range_m=6 + 1.5 * BIN_M, snr_db=14)], {}, "blended with another"),
        ([reflector(), reflector(azimuth_deg=25, snr_db=10)], {}, "not come from one direction"),
        ([reflector(), reflector(range_m=30, snr_db=45)], {"range_m": 6}, "over 20 dB above"),
        ([reflector()], {"range_m": 5.5}, "more than a board's feeds explain"),
        ([reflector()], {"azimuth_deg": 10}, "far from the direction that was given"),
    ],
)
def test_doubts_are_warned_of_now_and_on_each_use(targets, given, said):
    with pytest.warns(MmwaveWarning, match=said):
        calibration = calibrate(record(RADAR, {"seed": 1}, *targets), **given)
    with pytest.warns(MmwaveWarning, match=f"made with this warning.*{said}"):
        calibration.correction(RADAR)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("phase_steps", range(4))
def test_two_reflectors_that_the_tx_cannot_tell_apart(phase_steps):
    radar = small_radar(tx=[0, 2])
    second = reflector(range_m=6 + phase_steps * radar.wavelength_m / 8, azimuth_deg=30)
    with pytest.raises((RecordingError, MmwaveWarning), match="other objects"):
        calibrate(record(radar, {"seed": 1}, reflector(), second))


@pytest.mark.parametrize(
    ("given", "error", "said"),
    [
        ({"range_m": 20}, RecordingError, "no echo within.*strongest echo is at 6"),
        ({"azimuth_deg": -15}, RecordingError, r"seen at azimuth \+1[456].*to the right"),
        ({"range_m": float("nan")}, ConfigError, "above 0"),
        ({"range_m": -1}, ConfigError, "above 0"),
        ({"elevation_deg": 90}, ConfigError, "between -90 and 90"),
        ({"azimuth_deg": float("nan")}, ConfigError, "between -90 and 90"),
        ({"subframe": 1}, ConfigError, "no sub-frame 1"),
    ],
)
def test_a_wrong_position_is_refused(given, error, said):
    with pytest.raises(error, match=said):
        calibrate(record(RADAR, unit(1), reflector(azimuth_deg=15)), **given)


@pytest.mark.parametrize(
    ("later", "said"),
    [({"azimuth_deg": 8}, "changes from frame to frame"), ({"range_m": 6.4}, "between frames")],
)
def test_a_reflector_that_is_moved_between_frames(later, said):
    frames = record(RADAR, unit(1), reflector()) + record(RADAR, unit(1), reflector(**later))
    with pytest.raises(RecordingError, match=said):
        calibrate(frames)


def test_frames_with_lost_chirps_are_left_out():
    whole, other = record(RADAR, unit(1), reflector(), frames=2)
    cube = other.cube.copy()
    cube[5:40] = 0
    broken = replace(other, data=cube, lost_chirps=tuple(range(5, 40)))
    with pytest.warns(MmwaveWarning, match="1 of the 2 frames have lost chirps"):
        assert calibrate([broken, whole]) == calibrate([whole])
    with pytest.raises(RecordingError, match="has lost chirps"):
        calibrate([broken])


def test_damaged_samples():
    (frame,) = record(RADAR, unit(1), reflector())
    for scale, said in (
        (np.array([1, 1, 0, 1])[:, None], "RX 2 is .* below"),
        (0, "No echo"),
        (np.nan, "NaN"),
    ):
        with pytest.raises(RecordingError, match=said):
            calibrate([Frame(RADAR, frame.cube * scale)])
    cube = frame.cube.copy()
    cube[0, 0, 0] = 32767
    with pytest.warns(MmwaveWarning, match="Some samples are clipped"):
        calibrate([Frame(RADAR, cube)])


def test_a_reflector_in_the_near_field():
    radar = make_radar("cascade", 24, mimo={"scheme": "tdm", "tx": [3, 11]})
    with pytest.warns(MmwaveWarning, match=r"still curved.*beyond 5.5 m"):
        calibrate(record(radar, {"seed": 1}, reflector(range_m=3)))


def test_frames_that_give_nothing_to_go_on():
    frames = record(RADAR, unit(1), reflector())
    with pytest.raises(ConfigError, match=r"board is unknown.*--board"):
        calibrate([replace(frames[0], radar=replace(RADAR, array=None, board=None))])
    in_step = make_radar(mimo={"scheme": "custom", "phases_deg": [[0], [0], [90]]})
    with pytest.raises(ConfigError, match="play in step"):
        calibrate(record(in_step, unit(1), reflector()))
    with pytest.raises(RecordingError, match="no frames"):
        calibrate([])
    with pytest.raises(RecordingError, match="different radars"):
        calibrate(frames + record(small_radar("tdm"), unit(1), reflector()))
