"""From samples or a demo's stream to tracks, on real recordings and on simulated scenes."""

import pytest

from benchmarks.tracking import real as recordings
from benchmarks.tracking.scenes import drive, room, simulate
from benchmarks.tracking.scores import HELD_SHARE, score, track
from mmwave import Radar
from processing import Settings


def test_the_real_drive(real):
    found = recordings.drive(real)
    assert found.ego_rms_m_s < 0.1 and found.spur_tracks == 0 and found.other_tracks == 0
    assert min(found.held[name] for name in "ABD") >= 0.9 and found.held["C"] >= 0.6


def test_dense_points_do_not_throw_the_real_drive_into_another_fold(real):
    assert recordings.drive(real, Settings(dense=True)).ego_rms_m_s < 0.15


def test_the_real_walk_is_one_track_along_its_drawn_path(real):
    found = recordings.walk(real)
    assert found.tracks == 1 and found.mean_m < 0.5 and found.worst_m < 1.2
    assert found.ends_x_m == pytest.approx((-6, 6), abs=1)


def test_real_people_are_where_the_firmware_has_them_and_do_not_move_the_radar(real):
    found = recordings.people(real)
    assert found.theirs_found > 0.75 and found.ours_shared > 0.8 and found.top_ego_m_s == 0


@pytest.mark.parametrize(
    ("preset", "scene", "bodies"), [("awr1843-ddma", drive(1), 5), ("iwr6843isk-tdm", room(2), 3)]
)
def test_a_road_and_a_room_are_tracked_untuned(preset, scene, bodies):
    run = simulate(Radar.load(preset), scene, 18)
    found = score(run, track(run))
    assert len(found.held) == bodies and min(found.held) >= HELD_SHARE
    assert found.extra_per_frame <= 0.2 and found.ego_rms_m_s < 0.3
