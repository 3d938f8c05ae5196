"""Quick forms of benchmarks.accuracy.real_scenes, and what guards against confident nonsense."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.accuracy import real_scenes
from benchmarks.accuracy.real_scenes import SHARED_NOISE, UNCALIBRATED, evm
from benchmarks.trials import errors_of, scattered, scenes, score, target_at
from helpers import make_radar
from mmwave import Radar
from processing import Flag, Processor, Settings
from processing.array_fit import ArrayFit
from sim_backend import Scene, Simulator

RADAR = make_radar()


def frame_of(radar, targets, **scene):
    return Simulator(radar, Scene.from_dict({"targets": targets} | scene)).frame(0)


@pytest.mark.parametrize("axis", ["doppler", "range", "any"])
@pytest.mark.parametrize(
    ("mimo", "edge_deg"), [({}, 50), ({"scheme": "tb-ddma", "sector_deg": [-15, 15]}, 15)]
)
def test_a_weak_target_beside_a_strong_one_in_another_fold_is_found(mimo, edge_deg, axis):
    radar = evm(192, 256, **mimo)
    draw = real_scenes.beside_strong(radar, 6, axis, edge_deg)
    found, false = real_scenes.weak_found(Processor(radar), draw, frames=10)
    assert found >= 0.95
    assert false <= 0.3


@pytest.mark.parametrize(
    ("bins", "azimuth_deg", "weaker_db"), [(1.4, -30, 20), (2.2, 35, 25), (1.9, 10, 5)]
)
def test_so_is_one_in_the_same_fold(bins, azimuth_deg, weaker_db):
    for seed, range_m in enumerate(np.linspace(20, 20.4, 5)):
        beside_m = range_m + bins * RADAR.range_resolution_m
        targets = [
            target_at(RADAR, range_m, 3, 10, 55),
            target_at(RADAR, beside_m, 3, azimuth_deg, 55 - weaker_db),
        ]
        frame = frame_of(RADAR, targets, hardware=UNCALIBRATED | {"seed": seed})
        points = Processor(RADAR).points(frame)
        assert len(points) == 2
        assert np.isfinite(errors_of(RADAR, targets, points, azimuth_deg=4)).all()


@pytest.mark.parametrize("slope", [30, 90])
def test_a_target_that_crosses_range_bins_stays_one_point(slope):
    radar = make_radar(chirps=512, chirp={"slope_mhz_per_us": slope})
    targets = [target_at(radar, r, v, 20, 65) for r, v in ((5, 18), (9, -15), (13, 9))]
    points = Processor(radar).points(frame_of(radar, targets, hardware=UNCALIBRATED))
    assert points["range_m"] == pytest.approx([5, 9, 13], abs=0.1)


def test_the_road():
    count, found, ghosts = real_scenes.on_the_road(Processor(evm()), frames=4)
    assert count > 160
    assert found >= 0.85
    assert ghosts <= 1


def test_nine_in_ten_are_found_at_19_5_db():
    assert real_scenes.share_found(real_scenes.with_complex_samples(evm()), 19.5, 20) >= 0.9


def test_noise_that_the_channels_share_raises_no_more_alarms_than_asked():
    radar = real_scenes.with_complex_samples(evm(192, 256))
    assert 0.5 < real_scenes.false_alarm_ratio(radar, 1e-4, 100) < 2
    assert real_scenes.false_alarm_ratio(radar, 1e-4, 60, **SHARED_NOISE) < 1


def test_targets_are_still_found_in_that_noise():
    radar = evm(192, 256)
    result = score(Processor(radar), scattered(radar, 10, (27, 27)), 8, hardware=SHARED_NOISE)
    assert result.found >= 0.95
    assert result.false_per_frame < 0.3


def test_what_lies_beyond_the_if_filter_is_flagged():
    targets = [target_at(RADAR, share * RADAR.max_range_m, 0, 0, 40) for share in (0.88, 0.95)]
    points = Processor(RADAR).points(frame_of(RADAR, targets))
    assert points["flags"].tolist() == [0, Flag.BEYOND_FILTER]


def test_an_angle_at_the_end_of_the_array_is_flagged():
    targets = [target_at(RADAR, r, 2, azimuth, 50) for r, azimuth in ((10, 70), (20, 88))]
    points = Processor(RADAR).points(frame_of(RADAR, targets))
    assert points["flags"].tolist() == [0, Flag.ANGLE_DOUBT]
    assert np.isnan(points["elevation_deg"]).tolist() == [False, True]


def test_the_field_of_view_drops_what_lies_outside():
    places = [(10, -40, 0), (15, 5, 0), (20, 5, 25), (25, 35, 0)]
    targets = [target_at(RADAR, r, 2, az, 50) | {"elevation_deg": el} for r, az, el in places]
    frame = frame_of(RADAR, targets)
    settings = Settings(fov_azimuth_deg=(-30, 40), fov_elevation_deg=(-10, 10))
    assert Processor(RADAR, settings).points(frame)["range_m"] == pytest.approx([15, 25], abs=0.1)
    unknown = replace(RADAR, array=None, board=None)
    assert len(Processor(unknown, settings).points(frame.cube)) == 4


def test_dense_points_fill_a_main_lobe_and_leave_out_the_sidelobes():
    frame = frame_of(RADAR, [target_at(RADAR, 20, 5, 20, 70)])
    points = Processor(RADAR, Settings(dense=True)).points(frame)
    assert 9 <= len(points) <= 49
    assert np.abs(points["range_m"] - 20).max() < 4 * RADAR.range_resolution_m
    assert np.abs(points["velocity_m_s"] - 5).max() < 4 * RADAR.velocity_resolution_m_s
    assert np.median(points["azimuth_deg"]) == pytest.approx(20, abs=0.5)


def warning_for(played, named, **hardware):
    processor = Processor(named)
    fit = ArrayFit(processor)
    for _, frame in scenes(played, scattered(played, 6, (40, 55)), 2, hardware=hardware):
        fit.add(processor.points(frame.cube))
    return fit.warning()


def test_a_board_that_is_far_off_or_wrongly_named_draws_a_warning():
    radar = evm(192, 256)
    assert warning_for(radar, radar, **UNCALIBRATED) is None
    assert "uncalibrated" in warning_for(radar, radar, channel_phase_error_deg=60)
    other = replace(RADAR, array=Radar.load("iwr6843ods-tdm").array, board=None, firmware=None)
    assert "Check --board" in warning_for(RADAR, other)
    assert warning_for(RADAR, replace(RADAR, array=None, board=None)) is None


def test_the_difference_of_two_echoes_in_one_cell_is_no_neighbour():
    radar = evm(samples=256)
    for seed in range(6):
        targets = [target_at(radar, 5.07, 14.81, -31, 35), target_at(radar, 5.07, -17.85, -42, 35)]
        points = Processor(radar).points(frame_of(radar, targets, seed=seed))
        assert np.sort(points["velocity_m_s"]) == pytest.approx([-17.85, 14.81], abs=0.05)
