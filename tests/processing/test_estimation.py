import numpy as np
import pytest

import numpy_chain
from benchmarks.accuracy.ddma import bound_ratios, ddma_radars
from benchmarks.trials import colliding, scattered, scenes, score, target_at
from helpers import line_array, make_radar
from processing import Flag, Processor, Settings
from sim_backend import Scene, Simulator

DDMA = ddma_radars(chirps=192, samples=128)
SIX_BANDS = {"scheme": "ddma", "bands": 6}
TDM = make_radar(chirps=192, mimo={"scheme": "tdm"})
ERRORS = {"channel_phase_error_deg": 8, "channel_gain_error_db": 1, "phase_shifter_error_deg": 2}
OTHERS = {
    "single": make_radar(mimo={"scheme": "single"}),
    "tdm": TDM,
    "bpm": make_radar("awr1642boost", mimo={"scheme": "bpm"}),
    "hadamard": make_radar(mimo={"scheme": "hadamard"}),
    "no empty band": make_radar(chirps=192, mimo={"scheme": "ddma", "bands": 3}),
    "centred": make_radar("awr2944evm", 192, mimo=SIX_BANDS | {"doppler_offset": "centred"}),
    "bands do not divide chirps": make_radar("awr2944evm", 128, mimo=SIX_BANDS),
    "uneven": make_radar(mimo={"scheme": "ddma", "bands": 8, "tx_bands": [0, 1, 4]}),
    "odd sizes": make_radar(chirps=100, chirp={"samples": 148}),
}


def points_of(radar, targets, settings=None, **scene):
    frame = Simulator(radar, Scene.from_dict({"targets": targets} | scene)).frame(0)
    return Processor(radar, settings).points(frame)


@pytest.mark.parametrize("name", DDMA)
def test_ddma_finds_weak_targets_over_the_whole_span(name):
    radar = DDMA[name]
    assert radar.max_velocity_m_s == radar.extended_max_velocity_m_s
    result = score(Processor(radar), scattered(radar, 10, (28, 28)), 30)
    assert result.found >= 0.99
    assert result.false_per_frame < 0.2


@pytest.mark.parametrize("name", DDMA)
def test_an_imperfect_board_makes_no_ghosts(name):
    radar = DDMA[name]
    result = score(Processor(radar), scattered(radar, 4, (28, 70)), 25, hardware=ERRORS)
    assert result.found >= 0.99
    assert result.false_per_frame < 0.2


@pytest.mark.parametrize("name", OTHERS)
def test_one_chain_serves_every_code(name):
    radar = OTHERS[name]
    result = score(Processor(radar), scattered(radar, 5, (32, 45), azimuth_deg=40), 8)
    assert result.found == 1
    assert result.false_per_frame < 0.2


@pytest.mark.parametrize("name", DDMA)
def test_errors_are_near_the_cramer_rao_bound(name):
    ratios = bound_ratios(Processor(DDMA[name]), 30, frames=30)
    assert (ratios > 1).all()
    assert (ratios < [2.5, 2.5, 2]).all()


@pytest.mark.parametrize("apart", range(6))
def test_two_targets_in_one_cell_are_separated(apart):
    radar = DDMA["4 of 6, AWR2944EVM"]
    result = score(Processor(radar), colliding(radar, apart, (30, 36), pairs=1), 30)
    assert result.found >= 0.95
    assert result.false_per_frame < 0.15


def test_three_equal_targets_in_one_cell_are_separated_and_flagged():
    radar = make_radar(None, array=line_array(3, 4))
    points = points_of(radar, [target_at(radar, 20, 3, angle, 40) for angle in (-30, 5, 35)])
    assert np.sort(points["azimuth_deg"]) == pytest.approx([-30, 5, 35], abs=1)
    assert (points["flags"] == Flag.SHARED_CELL).all()


def test_diffuse_clutter_is_seldom_taken_for_several_targets():
    random = np.random.default_rng(1)
    channels = random.normal(size=(3, 4, 30, 2)) @ [1, 1j]
    tones = np.exp(2j * np.pi * np.outer(np.arange(4, 124, 4), np.arange(128)) / 128)
    cube = np.tile(channels @ tones, (64, 1, 1)) + random.normal(size=(192, 4, 128))
    points = Processor(TDM).points(cube)
    assert 30 <= len(points) <= 33


@pytest.mark.parametrize("radar", [make_radar(), DDMA["4 of 8, AWR2944EVM"]])
def test_the_match_agrees_with_the_reference(radar):
    processor = Processor(radar)
    for _, frame in scenes(radar, scattered(radar, 2, (30, 40)), 2):
        maps = processor.range_doppler(frame)
        detections = processor.detect(maps)
        values = numpy_chain.range_doppler(frame.cube, maps.grid)
        assert len(detections) == 2
        for n, cell in enumerate(detections):
            (point,) = processor.estimate(maps, detections[n : n + 1])
            snapshot = values[cell["fine_bin"] :: maps.grid.fine_bins, :, cell["range_bin"]]
            fold, u, w = numpy_chain.best_echo(radar, snapshot)
            velocity = maps.velocity_m_s[fold * maps.grid.fine_bins + cell["fine_bin"]]
            assert point["velocity_m_s"] == pytest.approx(velocity, abs=maps.velocity_m_s[1])
            assert point["x_m"] / point["range_m"] == pytest.approx(u, abs=2e-4)
            assert point["z_m"] / point["range_m"] == pytest.approx(w, abs=1e-3)


@pytest.mark.parametrize(
    ("board", "ghz"),
    [("awr1843boost", 77), ("awr1843aop", 77), ("iwr6843ods", 60), ("iwr6843aop", 60)],
)
def test_a_target_up_and_to_the_right_is_placed_there(board, ghz):
    radar = make_radar(board, chirp={"start_frequency_ghz": ghz})
    (point,) = points_of(radar, [target_at(radar, 20, 5, 30, 55) | {"elevation_deg": 10}])
    measured = [point[key] for key in ("range_m", "velocity_m_s", "azimuth_deg", "elevation_deg")]
    assert measured == pytest.approx([20, 5, 30, 10], abs=0.2)
    assert [point["x_m"], point["y_m"], point["z_m"]] == pytest.approx([9.85, 17.06, 3.47], abs=0.1)
    # Both Hann windows cost 1.76 dB.
    assert point["snr_db"] == pytest.approx(55 - 3.5, abs=1)


def test_tdm_folds_a_fast_target_unless_asked_to_extend():
    speed = 1.6 * TDM.max_velocity_m_s
    targets = [target_at(TDM, 20, speed, 25, 40)]
    (folded,) = points_of(TDM, targets)
    assert folded["velocity_m_s"] == pytest.approx(speed - 2 * TDM.max_velocity_m_s, abs=0.05)
    assert folded["flags"] == Flag.FOLD_DOUBT
    (extended,) = points_of(TDM, targets, Settings(extend_velocity=True))
    assert extended["velocity_m_s"] == pytest.approx(speed, abs=0.05)
    assert [folded["azimuth_deg"], extended["azimuth_deg"]] == pytest.approx([25, 25], abs=0.5)


def test_wrong_folds_are_mostly_flagged():
    radar = make_radar()
    processor, wrong, right = Processor(radar, Settings(pfa=1e-5)), [], []
    for targets, frame in scenes(radar, scattered(radar, 10, (16, 19)), 150):
        for point in processor.points(frame):
            for target in targets:
                error = abs(point["velocity_m_s"] - target["velocity_m_s"])
                bands = error / radar.max_velocity_m_s * 2
                if (
                    abs(point["range_m"] - target["range_m"]) < 0.3
                    and abs(bands - round(bands)) < 0.03
                ):
                    (wrong if round(bands) % 4 else right).append(point)
    wrong, right = np.array(wrong), np.array(right)
    assert len(wrong) >= 3
    assert np.mean(wrong["flags"] & Flag.FOLD_DOUBT > 0) > 0.7
    assert np.mean(right["flags"] & Flag.FOLD_DOUBT > 0) < 0.5
    assert np.median(wrong["fold_margin_db"]) < np.median(right["fold_margin_db"])


def test_clutter_removal_keeps_only_what_moves():
    radar = make_radar()
    targets = [target_at(radar, 10, 0, 0, 70), target_at(radar, 20, 4, 0, 35)]
    assert points_of(radar, targets)["range_m"] == pytest.approx([10, 20], abs=0.05)
    moving = points_of(radar, targets, Settings(remove_clutter=True))
    assert moving["range_m"] == pytest.approx([20], abs=0.05)


@pytest.mark.parametrize("name", ["tdm", "uneven", "centred", "bands do not divide chirps"])
def test_a_target_beside_the_clutter_notch_stays_one_point(name):
    radar = OTHERS[name]
    step, settings = radar.velocity_resolution_m_s, Settings(remove_clutter=True)
    band = 2 * radar.extended_max_velocity_m_s / radar.code.period * (radar.code.folds > 1)
    for velocity in band + step * np.array([-1.5, -0.6, -0.2, 0.1, 0.4, 1, 2]):
        (point,) = points_of(radar, [target_at(radar, 10, velocity, 0, 60)], settings)
        assert point["velocity_m_s"] == pytest.approx(velocity, abs=1.3 * step)


@pytest.mark.parametrize("chirps", [8, 16, 24])
def test_a_frame_of_very_few_periods_gives_no_ghost(chirps):
    radar = make_radar(chirps=chirps, mimo={"scheme": "ddma", "bands": 8})
    for velocity in (-7, 2.3, 11):
        (point,) = points_of(radar, [target_at(radar, 10, velocity, 10, 42)])
        assert point["velocity_m_s"] == pytest.approx(velocity, abs=radar.velocity_resolution_m_s)


def test_range_limits_drop_points():
    radar = make_radar()
    targets = [target_at(radar, range_m, 2, 0, 40) for range_m in (9.9, 20, 30.1)]
    points = points_of(radar, targets, Settings(min_range_m=10, max_range_m=30))
    assert points["range_m"] == pytest.approx([20], abs=0.05)


@pytest.mark.filterwarnings("ignore::mmwave.MmwaveWarning")
def test_narrow_beams_do_not_let_elevation_spoil_azimuth():
    radar = make_radar(mimo={"scheme": "tb-ddma", "sector_deg": [-35, -15]})
    weak = [target_at(radar, range_m, 7, -28, 25) for range_m in range(5, 45, 2)]
    assert points_of(radar, weak)["azimuth_deg"] == pytest.approx([-28] * 20, abs=2)
    (raised,) = points_of(radar, [target_at(radar, 20, 7, -28, 60) | {"elevation_deg": 20}])
    assert raised["elevation_deg"] == pytest.approx(20, abs=1)
