"""The tracker on points that are drawn here, apart from the simulator and the chain."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from mmwave import ConfigError, Radar, RecordingError
from processing import POINT, Flag
from processing.objects import PointFrame, Tracker

DDMA, TDM = Radar.load("awr2944-ddma"), Radar.load("awr1843-tdm")
PERIOD_S = 0.1
POSTS = [(x, y, 0, 0) for x in (-7, 5) for y in range(8, 45, 3)]
BOX = [(x, y) for x in (-0.8, 0.8) for y in (-2, 0, 2)]


def car(x, y, vx, vy):
    return [(x + dx, y + dy, vx, vy) for dx, dy in BOX]


def seen(things, number, ego=(0, 0), seed=0):
    """The points of things (x, y, vx, vy over the ground), with the noise of 30 dB."""
    random, time_s = np.random.default_rng([seed, number]), number * PERIOD_S
    things = np.reshape(things, (-1, 4)).astype(float)
    velocity = things[:, 2:] - ego
    place = things[:, :2] + velocity * time_s
    range_m, noise = np.hypot(*place.T), random.normal(size=(3, len(things)))
    points = np.zeros(len(things), POINT)
    points["frame"], points["time_s"], points["snr_db"], points["fit"] = number, time_s, 30, 1
    points["range_m"] = range_m + 0.01 * noise[0]
    points["velocity_m_s"] = (place * velocity).sum(axis=1) / range_m + 0.005 * noise[1]
    azimuth = np.arctan2(*place.T) + 0.005 * noise[2]
    points["x_m"], points["y_m"] = points["range_m"] * [np.sin(azimuth), np.cos(azimuth)]
    return PointFrame(number, time_s, points)


def follow(things, count, ego=(0, 0), radar=DDMA, change=None, **keywords):
    frames = [seen(things, number, ego) for number in range(count)]
    return list(map(Tracker(radar, **keywords).update, map(change, frames) if change else frames))


def rows_of(results):
    return np.concatenate([result.tracks for result in results])


def ego_of(result):
    return result.ego[["vx_m_s", "vy_m_s"]].item()


@pytest.mark.parametrize("ego", [(0, 0), (0, 9), (3, -4), (-6, 0)])
def test_the_radars_velocity_is_found_among_more_moving_points_than_still_ones(ego):
    movers = [row for n in range(6) for row in car(3.5 * (n % 2) - 3, 10 + 6 * n, 0, 12 - n)]
    for result in follow(POSTS + movers, 4, ego):
        assert ego_of(result) == pytest.approx(ego, abs=0.1)
        assert result.is_moving.tolist() == [False] * len(POSTS) + [True] * len(movers)


def test_the_points_of_each_car_share_a_cluster():
    cars = car(-3.5, 15, 0, -6) + car(0, 15, 0, 9) + car(0, 28, 0, 9)
    for result in follow(POSTS + cars, 5, (0, 7)):
        labels = result.cluster[len(POSTS) :].reshape(3, 6)
        assert (labels == labels[:, :1]).all() and len(set(labels[:, 0])) == 3


def test_a_robot_at_a_crawl_is_seen_to_move():
    assert ego_of(follow(POSTS, 3, (0.1, 0.5))[-1]) == pytest.approx((0.1, 0.5), abs=0.03)


def test_a_car_that_crosses_an_empty_view_does_not_move_the_radar():
    crossing = [(x, 15 + y, 9, 0) for x in (-9, -8, -7, -6, -5) for y in (0, 1.7)]
    assert not np.nan_to_num([ego_of(result) for result in follow(crossing, 16)]).any()


def test_the_stated_uncertainty_covers_the_error():
    results = [Tracker(DDMA).update(seen(POSTS, 0, (1, 8), seed)) for seed in range(60)]
    ego = np.concatenate([result.ego for result in results])
    for name, true in (("vx", 1), ("vy", 8)):
        errors = (ego[f"{name}_m_s"] - true) / ego[f"{name}_std_m_s"]
        assert np.sqrt(np.mean(errors**2)) < 1 and ego[f"{name}_std_m_s"].max() < 0.2


def test_a_velocity_that_cannot_be_known_is_empty():
    for things in ([], car(0, 20, 0, 6)):
        assert np.isnan([ego_of(result) for result in follow(things, 6)]).all()
    vx, vy = ego_of(follow([(0, y, 0, 0) for y in range(9, 48, 5)], 4, (0, 5))[-1])
    assert np.isnan(vx) and vy == pytest.approx(5, abs=0.05)
    assert ego_of(follow([], 1, fixed=True)[0]) == (0, 0)


def test_a_car_has_one_id_and_its_size_speed_and_heading():
    tracks = rows_of(follow(POSTS + car(-3, 12, 1, 11), 20, (0, 6)))
    assert tracks["frame"].tolist() == list(range(3, 20)) and set(tracks["track"]) == {1}
    keys = ["x_m", "y_m", "vx_m_s", "vy_m_s", "ground_speed_m_s", "length_m", "width_m"]
    assert tracks[keys][-1].item() == pytest.approx((-1.1, 21.5, 1, 5, 11.05, 4, 1.7), abs=0.4)
    assert tracks["heading_deg"][-1] == pytest.approx(5.2, abs=2)


def test_a_car_that_keeps_pace_is_tracked_and_the_road_is_not():
    tracks = rows_of(follow(POSTS + car(0, 15, 0, 8), 10, (0, 8)))
    assert set(tracks["track"]) == {1} and len(tracks) >= 6
    assert tracks["ground_speed_m_s"] == pytest.approx(8, abs=0.2)


def test_two_walkers_that_pass_keep_their_ids():
    tracks = rows_of(follow([*POSTS, (-0.3, 4, 0, 1.2), (0.3, 9, 0, -1.2)], 40))
    assert len(tracks) >= 70
    assert len({(row["track"], row["vy_m_s"] > 0) for row in tracks}) == 2


def test_two_cars_side_by_side_at_one_speed_are_two():
    last = follow(POSTS + car(-1.75, 14, 0, 6) + car(1.75, 14, 0, 6), 10)[-1]
    assert sorted(last.tracks["x_m"]) == pytest.approx([-1.75, 1.75], abs=0.3)


@pytest.mark.parametrize(("missed", "ids"), [(6, 1), (18, 2)])
def test_a_track_coasts_for_a_while(missed, ids):
    def hide(frame):
        return frame._replace(points=frame.points[: 0 if 0 <= frame.number - 15 < missed else 9])

    tracks = rows_of(follow(car(0, 10, 0, 5), 40, change=hide))
    assert len(set(tracks["track"])) == ids
    assert tracks["y_m"] == pytest.approx(10 + 5 * tracks["time_s"], abs=0.4)
    assert tracks[tracks["frame"] == 18]["points"].tolist() == [0]


def test_a_point_in_the_leakages_main_lobe_is_no_mover_whatever_its_doppler():
    near = [(0, cells * DDMA.range_resolution_m, 0, -2) for cells in (1.5, 2.5)]
    assert follow(near, 1, fixed=True)[0].is_moving.tolist() == [False, True]


def test_no_track_crosses_a_long_gap():
    tracker = Tracker(DDMA)
    results = [tracker.update(seen(car(0, 10, 0, 3), n)) for n in [*range(8), *range(60, 68)]]
    assert [result.tracks["track"].tolist() for result in results[7::4]] == [[1], [2], [2]]
    assert not len(results[8].tracks)


@pytest.mark.parametrize("velocity_m_s", [-7, 1.5, 14])
@pytest.mark.parametrize("is_wandering", [False, True])
def test_a_spur_gets_no_track(velocity_m_s, is_wandering):
    def add_spur(frame):
        frame.points["velocity_m_s"][-1] = velocity_m_s
        frame.points["x_m"][-1] += is_wandering * 6 * np.sin(2 * frame.number)
        return frame

    assert not len(rows_of(follow([*POSTS, (1, 20, 0, 0)], 40, change=add_spur)))


def test_a_mover_whose_range_goes_against_its_doppler_gets_no_track():
    def turn_round(frame):
        frame.points["velocity_m_s"] *= -1
        return frame

    assert not len(rows_of(follow(POSTS + car(0, 15, 0, 3), 40, change=turn_round)))


@pytest.mark.parametrize("velocity_m_s", [-21, -9, 8, 17])
def test_a_track_settles_the_fold_under_tdm(velocity_m_s):
    span = 2 * TDM.max_velocity_m_s

    def fold(frame):
        frame.points["velocity_m_s"] = (frame.points["velocity_m_s"] + span / 2) % span - span / 2
        frame.points["flags"] = Flag.FOLD_DOUBT
        return frame

    last = follow([(0, 25, 0, velocity_m_s)], 10, radar=TDM, change=fold, fixed=True)[-1]
    assert last.tracks["velocity_m_s"].tolist() == pytest.approx([velocity_m_s], abs=0.1)
    assert last.frame.points[["velocity_m_s", "flags"]].item() == pytest.approx(
        (velocity_m_s, 0), abs=0.1
    )


def test_an_elevation_that_was_measured_in_a_wrong_tdm_fold_is_dropped():
    def fold(frame):
        frame.points["velocity_m_s"] += 2 * TDM.max_velocity_m_s
        frame.points["z_m"] = 0.8 * frame.points["range_m"]
        return frame

    last = follow([(0, 25, 0, -12)], 8, radar=TDM, change=fold, fixed=True)[-1]
    (track,), (point,) = last.tracks, last.frame.points
    assert np.isnan([track["z_m"], point["z_m"], point["elevation_deg"]]).all()
    assert (track["y_m"], point["y_m"]) == pytest.approx((16.6, 16.6), abs=0.4)


def test_a_doubtful_ddma_point_is_put_in_its_tracks_fold():
    def misfold(frame):
        if frame.number == 7:
            frame.points["velocity_m_s"][0] += 2 * DDMA.max_velocity_m_s / 6
            frame.points["flags"][0] = Flag.FOLD_DOUBT
        return frame

    last = follow(car(0, 20, 0, 4), 8, change=misfold)[-1]
    assert last.frame.points["velocity_m_s"] == pytest.approx(4, abs=0.05)
    assert last.track.tolist() == 6 * [1] and not last.frame.points["flags"].any()


@pytest.mark.parametrize("radar", [None, replace(DDMA, board=None, array=None, firmware=None)])
def test_without_angles_a_track_has_range_and_velocity_alone(radar):
    def blind(frame):
        frame.points["x_m"] = frame.points["y_m"] = frame.points["z_m"] = np.nan
        return frame

    (track,) = follow([(0, 5, 0, 2)], 10, radar=radar, change=blind)[-1].tracks
    assert (track["range_m"], track["velocity_m_s"]) == pytest.approx((6.8, 2), abs=0.05)
    assert np.isnan(track[["x_m", "y_m", "vx_m_s", "azimuth_deg", "width_m"]].item()).all()


def test_random_clutter_makes_hardly_a_track():
    random, tracker, count = np.random.default_rng(3), Tracker(DDMA), 0
    for number in range(300):
        clutter = random.uniform((-20, 3, -15, -15), (20, 45, 15, 15), (10, 4))
        points = seen([*POSTS, *clutter], 0, seed=number).points
        count += len(tracker.update(PointFrame(number, number * PERIOD_S, points)).tracks)
    assert count < 0.03 * 300


@pytest.mark.parametrize("radar", [None, DDMA, TDM])
def test_wild_values_do_no_harm(radar):
    random, tracker = np.random.default_rng(4), Tracker(radar)
    wild = np.array([np.nan, np.inf, -np.inf, 0, -1, 1e-30, 1e30, -1e30, 1e6])
    for number in range(300):
        frame = seen(POSTS + car(0, 10, 0, 1), number)
        for key in ("range_m", "velocity_m_s", "x_m", "z_m", "snr_db", "fit"):
            frame.points[key][random.integers(len(POSTS), size=2)] = random.choice(wild, 2)
        frame.points["subframe"][0], frame.points["flags"][1] = 99, 2**31
        before = frame.points.tobytes()
        tracks = tracker.update(frame).tracks
        assert frame.points.tobytes() == before
        assert np.isfinite(tracks[["range_m", "x_m", "vy_m_s", "z_m"]].tolist()).all()
    assert np.abs(tracks["y_m"] - 39.9).min() < 0.5


def test_the_state_does_not_grow_and_can_be_pickled():
    frames, tracker, sizes = (
        [seen(POSTS + car(0, 10, 0, 8), n) for n in range(20)],
        Tracker(DDMA),
        [],
    )
    for number in range(2010):
        last = tracker.update(frames[number % 20]._replace(time_s=number * PERIOD_S))
        sizes += [len(pickle.dumps(tracker))] if number % 1000 == 999 else []
    assert sizes[0] == sizes[1] and last.tracks["track"].max() > 90
    frame = frames[10]._replace(time_s=201)
    copy = pickle.loads(pickle.dumps(tracker))
    assert copy.update(frame).tracks.tobytes() == tracker.update(frame).tracks.tobytes()


def test_mistakes_are_named():
    with pytest.raises(ConfigError, match="confirm_frames is 1"):
        Tracker(confirm_frames=1)
    with pytest.raises(ConfigError, match=r"Radar\.load"):
        Tracker("awr1843-tdm")
    tracker = Tracker()
    with pytest.raises(ConfigError, match="PointFrame"):
        tracker.update(seen(POSTS, 0).points)
    tracker.update(seen(POSTS, 1))
    with pytest.raises(RecordingError, match="in order of time"):
        tracker.update(seen(POSTS, 1))
