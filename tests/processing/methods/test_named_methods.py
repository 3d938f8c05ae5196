"""The paper's detector, pulse selection and the angle methods, through simulator and processor."""

from dataclasses import replace

import numpy as np
import pytest

from beamspace_helpers import radar_and_warnings, radar_on
from benchmarks.accuracy import detectors
from benchmarks.trials import target_at
from capture_helpers import real_capture
from helpers import line_array, make_radar
from mmwave import ConfigError, open_frames
from mmwave.waveform.calibration import Correction
from processing import Flag, Processor, Settings
from processing.methods import select_pulses
from sim_backend import Scene, Simulator

ANGLES = ["beamforming", "esprit", "music", "capon"]
PAPER = radar_on("paper", "ddma", bands=16)
FOUR_BY_FOUR = detectors.four_by_four(6)
TRUTH = [(5.2, 0.93, 12.0), (11.5, -0.41, -8.0), (18.3, 0.0, 3.0), (22.1, -0.97, 0.0)]
"""Range in metres, velocity as a share of the span, azimuth in degrees."""


def frame_of(radar, truth=TRUTH, snr_db=45, **scene):
    span = radar.max_velocity_m_s
    targets = [target_at(radar, r, v * span, azimuth, snr_db) for r, v, azimuth in truth]
    return Simulator(radar, Scene.from_dict({"seed": 1, "targets": targets} | scene)).frame(0)


def points_of(radar, truth=TRUTH, snr_db=45, **settings):
    return Processor(radar, Settings(**settings)).points(frame_of(radar, truth, snr_db))


def assert_right(radar, points, truth=TRUTH, degrees=1.0):
    ranges, shares, azimuths = np.transpose(truth)
    np.testing.assert_allclose(points["range_m"], ranges, atol=0.1 * radar.range_resolution_m)
    np.testing.assert_allclose(
        points["velocity_m_s"],
        shares * radar.max_velocity_m_s,
        atol=0.1 * radar.velocity_resolution_m_s,
    )
    np.testing.assert_allclose(points["azimuth_deg"], azimuths, atol=degrees)


@pytest.mark.parametrize(
    ("board", "chirps", "mimo"),
    [
        ("awr1843boost", 128, {"bands": 4}),
        ("awr1843boost", 128, {"bands": 8, "tx_bands": [5, 0, 3]}),
        ("awr1843boost", 128, {"bands": 4, "doppler_offset": "centred"}),
        ("awr1843boost", 32, {"bands": 4}),
        ("awr2944evm", 128, {"bands": 6}),
        ("iwr6843ods", 125, {"bands": 4}),
    ],
)
def test_the_papers_detector_unwraps_the_whole_span(board, chirps, mimo):
    radar = make_radar(board, chirps, mimo={"scheme": "ddma", **mimo})
    points, default = points_of(radar, detector="paper"), points_of(radar)
    assert_right(radar, points)
    assert not points["flags"].any()
    np.testing.assert_allclose(points["snr_db"], default["snr_db"], atol=2)
    np.testing.assert_allclose(points["elevation_deg"], default["elevation_deg"], atol=0.3)


def test_sidelobes_and_shifter_spurs_of_strong_targets_give_no_ghosts():
    radar = make_radar("awr2944evm", 192, mimo={"scheme": "ddma", "bands": 6})
    frame = frame_of(radar, snr_db=85, hardware={"phase_shifter_error_deg": 2})
    assert_right(radar, Processor(radar, Settings(detector="paper")).points(frame))


def test_without_a_board_the_papers_detector_leaves_angles_empty():
    known = make_radar()
    unknown = replace(known, array=None, board=None)
    points = Processor(unknown, Settings(detector="paper")).points(frame_of(known).cube)
    np.testing.assert_allclose(points["velocity_m_s"], points_of(known)["velocity_m_s"], atol=0.02)
    assert np.isnan(points["azimuth_deg"]).all()


def test_two_bands_apart_the_papers_detector_adds_a_flagged_ghost():
    truth = [(20, -0.45, 10), (20, -0.2, -20)]
    points = points_of(PAPER, truth, detector="paper")
    shares = np.sort(points["velocity_m_s"]) / PAPER.max_velocity_m_s
    np.testing.assert_allclose(shares, [-0.45, -0.325, -0.2], atol=0.01)
    assert (points["flags"] & Flag.FOLD_DOUBT).all() and (points["flags"] & Flag.SHARED_CELL).all()
    assert len(points_of(PAPER, truth)) == 2


def test_the_papers_threshold_follows_pfa():
    for pfa, frames in ((2e-3, 4), (2e-2, 1)):
        rate = detectors.false_alarm_rate(FOUR_BY_FOUR, Settings(detector="paper", pfa=pfa), frames)
        assert 0.1 * pfa < rate < pfa


def test_clutter_removal_does_not_lower_the_papers_threshold():
    radar = make_radar(chirps=64, mimo={"scheme": "ddma", "bands": 8})
    settings = Settings(detector="paper", pfa=1e-3, remove_clutter=True)
    assert 0 < detectors.false_alarm_rate(radar, settings, frames=30) < 1e-3


def test_the_default_needs_3_db_less_than_the_papers():
    result = detectors.compare(FOUR_BY_FOUR, 1e-4, noise_frames=20, target_frames=2)
    assert result.false_alarm_rates[1] >= result.false_alarm_rates[0] > 0
    assert result.needed_db[1] - result.needed_db[0] >= 3


@pytest.mark.parametrize("settings", [{"detector": "paper"}, {"sector_deg": (-10, 10)}])
@pytest.mark.parametrize(
    ("mimo", "message"),
    [
        ({"scheme": "tdm"}, "needs DDMA.* 'tdm'"),
        ({"scheme": "tb-ddma", "sector_deg": [-15, 15]}, "needs DDMA.* 'tb-ddma'"),
        ({"scheme": "ddma", "bands": 2, "tx": [0, 2]}, "needs an empty Doppler band"),
        ({"scheme": "ddma", "bands": 4, "tx": [0, 2], "tx_bands": [0, 2]}, "pattern that repeats"),
    ],
)
def test_codes_without_an_empty_band_are_refused(settings, mimo, message):
    with pytest.raises(ConfigError, match=message):
        Processor(make_radar(mimo=mimo), Settings(**settings))


def test_notes_say_what_the_methods_do():
    settings = Settings(detector="paper", cfar="ca", angles="music")
    notes = " ".join(Processor(make_radar(chirps=125), settings).notes)
    assert "4 bands do not divide 125 chirps, so Doppler is padded to 128 bins" in notes
    assert "does not use cfar" in notes
    assert "music on a line of 8 virtual elements" in notes


def test_the_papers_sector_selects_its_pulses():
    selection = select_pulses(PAPER, (-30, 30))
    assert selection.pulses == (0, 1, 2, 3, 12, 13, 14, 15)
    assert selection.chirps(18) == [*selection.pulses, 16, 17]
    assert selection.share(np.radians(3.6)) > 0.9
    # DDMA's rising phases scan to the left, so a sector on the right is lit by the last pulses.
    assert select_pulses(PAPER, (10, 45)).pulses == (10, 11, 12, 13, 14, 15)


def test_a_taper_lowers_what_the_pulses_hold_outside_the_sector():
    outside = np.radians(np.linspace(55, 75, 50))
    plain, tapered = (select_pulses(PAPER, (-20, 20), taper) for taper in (None, 30))
    assert tapered.share(outside).max() < 0.1 * plain.share(outside).max()


@pytest.mark.parametrize("angles", ANGLES)
@pytest.mark.parametrize(("detector", "taper_db"), [("match", None), ("match", 30), ("paper", 30)])
def test_a_sector_chosen_afterwards(angles, detector, taper_db):
    outside = [(15, 0.3, 50), (27, -0.6, -35)]
    settings = {"angles": angles, "detector": detector, "taper_db": taper_db}
    points = points_of(PAPER, TRUTH + outside, sector_deg=(-20, 20), **settings)
    assert_right(PAPER, points, degrees=0.05)
    assert not points["flags"].any()


def test_selected_pulses_find_weaker_targets_in_their_sector():
    truth = [(r, np.sin(r), 5 * np.cos(r)) for r in np.linspace(3, 46, 30)]
    every, selected = (len(points_of(PAPER, truth, 21, sector_deg=s)) for s in (None, (-15, 15)))
    assert selected >= every + 6


def test_a_sector_that_gains_nothing_keeps_every_pulse():
    radar = make_radar("awr1642boost")
    processor = Processor(radar, Settings(sector_deg=(-30, 5)))
    assert "all are used" in " ".join(processor.notes)
    assert_right(radar, processor.points(frame_of(radar)), TRUTH[1:])


@pytest.mark.parametrize("angles", ANGLES[1:])
@pytest.mark.parametrize(
    ("board", "mimo"),
    [
        ("awr1843boost", {"scheme": "ddma", "bands": 4}),
        ("iwr6843ods", {"scheme": "tdm"}),
        ("awr2944evm", {"scheme": "hadamard"}),
        ("awr1843boost", {"scheme": "tb-ddma", "sector_deg": [-15, 15]}),
        ("paper", {"scheme": "tb-ddma", "bands": 16}),
    ],
)
def test_angle_methods_on_every_kind_of_code(angles, board, mimo):
    radar, _ = radar_and_warnings(board, **mimo)
    points, default = points_of(radar, angles=angles), points_of(radar)
    assert_right(radar, points)
    assert not (points["flags"] & Flag.BEAMFORMED).any()
    assert (points["azimuth_deg"] != default["azimuth_deg"]).any()


@pytest.mark.parametrize("angles", ANGLES[1:])
@pytest.mark.parametrize("bands_apart", [0, 1])
def test_angle_methods_on_two_targets_in_one_cell(angles, bands_apart):
    radar = make_radar("awr2944evm", 192, mimo={"scheme": "ddma", "bands": 6})
    points = points_of(radar, [(20, 0.1, -12), (20, 0.1 + bands_apart / 3, 17)], angles=angles)
    np.testing.assert_allclose(np.sort(points["azimuth_deg"]), [-12, 17], atol=0.5)
    assert not (points["flags"] & Flag.BEAMFORMED).any()


def test_more_targets_than_the_line_resolves_keep_their_beamformed_angles():
    array = line_array(1, 3) | {"tx_wavelengths": [[0, 0], [1.7, 0], [3.9, 0], [6.3, 0]]}
    radar = make_radar(None, mimo={"scheme": "ddma", "bands": 8}, array=array)
    truth = [(20, 0.1, azimuth) for azimuth in (-40, 3, 35)]
    points = points_of(radar, truth, angles="esprit")
    np.testing.assert_allclose(np.sort(points["azimuth_deg"]), [-40, 3, 35], atol=0.5)
    assert (points["flags"] & Flag.BEAMFORMED).all()


@pytest.mark.parametrize(
    "settings",
    [{"detector": "paper"}, {"angles": "esprit"}, {"angles": "music", "sector_deg": (-20, 20)}],
)
def test_a_calibration_is_honoured(settings):
    radar = make_radar(None, mimo={"scheme": "ddma", "bands": 8}, array=line_array(4, 4, 0.5, 2))
    errors = np.exp(1j * np.array([0, 0.7, 1.6, 2.2]))
    cube = frame_of(radar).cube * errors[:, None]

    class Known:
        def correction(self, radar):
            return Correction(radar.code.weights, np.tile(errors, (4, 1)), 0.0, 0.01)

    assert_right(radar, Processor(radar, Settings(**settings), Known()).points(cube), degrees=0.2)


@pytest.mark.parametrize(
    ("radar", "settings", "message"),
    [
        (make_radar(chirps=12), {"detector": "paper"}, "Record 16 chirps or more"),
        (make_radar("awr1843aop"), {"sector_deg": (-9, 9)}, "do not lie side by side"),
        (make_radar("iwr6843ods"), {"angles": "esprit", "sector_deg": (-9, 9)}, "in the RX"),
        (
            make_radar(mimo={"scheme": "single", "rx": [0, 1, 3]}),
            {"angles": "music"},
            "--angles beam",
        ),
        (replace(make_radar(), array=None, board=None), {"angles": "capon"}, "Name the board"),
    ],
)
def test_radars_that_do_not_suit_are_refused(radar, settings, message):
    with pytest.raises(ConfigError, match=message):
        Processor(radar, Settings(**settings))


@pytest.mark.parametrize(
    "settings", [{"detector": "paper"}, {"sector_deg": (-9, 9), "angles": "capon"}]
)
def test_a_silent_frame_has_no_points(settings):
    radar = make_radar()
    cube = np.zeros(radar.cube_shape, np.complex64)
    assert len(Processor(radar, Settings(**settings)).points(cube)) == 0


@pytest.mark.parametrize("settings", [{"detector": "paper"}, *({"angles": a} for a in ANGLES[1:])])
def test_the_real_ddma_capture_gives_its_one_target(real, settings):
    path, radar, _ = real_capture(real, "awr2944-ddma-static")
    with open_frames(path, radar) as frames:
        frame = frames[0]
    default = Processor(radar).points(frame)
    expected = default[default["snr_db"].argmax()]
    points = Processor(radar, Settings(**settings)).points(frame)
    (point,) = points[np.abs(points["range_m"] - expected["range_m"]) < 0.25]
    assert point["velocity_m_s"] == pytest.approx(0, abs=0.02)
    assert point["azimuth_deg"] == pytest.approx(3.1, abs=1)
    assert point["flags"] == 0
