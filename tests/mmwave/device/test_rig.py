"""Tests that run unchanged on the emulators and, with `pytest --hardware`, on a real board."""

import re
import time

import loopback_guard
import pytest

from device_helpers import SCENE, small_radar
from mmwave import DeviceError, Radar, open_frames
from mmwave.device import Capture, Card, Connection, diagnose, record
from mmwave.device.radio import identity


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.hardware)])
def rig(request, mmwave_bench):
    """A radar, and the connection to a board and a card that can play it."""
    if request.param == "emulated":
        request.getfixturevalue("quick_receiver")
        radar = small_radar()
        yield radar, mmwave_bench(radar, SCENE).connection
        return
    radar, card, host, port = (
        request.config.getoption(f"--hardware-{name}") for name in ("radar", "card", "host", "port")
    )
    loopback_guard.allow_hardware(card, host)
    yield Radar.load(radar), Connection(card=card, host=host, serial_port=port)
    loopback_guard.allow_hardware()


def test_the_card_tells_its_version(rig):
    with Card(rig[1]) as card:
        card.ping()
        assert re.fullmatch(r"[1-9]\d*\.\d+", card.version())


def test_the_board_is_the_radars_and_refuses_an_unknown_command(rig):
    radar, connection = rig
    with identity.open_board(connection, radar.firmware) as board:
        assert identity.check_version(identity.read_version(board), radar) == []
        with pytest.raises(DeviceError, match="no such command"):
            board.send("noSuchCfg 1")


def test_two_runs_in_a_row_record_whole_frames(rig, tmp_path):
    radar, connection = rig
    for name, frames in (("first", 5), ("second", 3)):
        stats = record(radar, tmp_path / name, frames, connection)
        assert (stats.frames, stats.lost_bytes) == (frames, 0)
        # A byte more would mean that the run began with data left from the one before.
        assert stats.stream_bytes == frames * radar.frame_bytes
        with open_frames(tmp_path / name) as recording:
            assert recording.radar == radar
            assert [frame.is_whole and frame.data.any() for frame in recording] == [True] * frames


def test_live_frames_are_the_recorded_ones_also_after_an_endless_run(rig, tmp_path):
    def described(frame):
        assert before_s < frame.wall_time_s < time.time()
        return frame.index, frame.time_s, frame.wall_time_s, frame.data.tobytes()

    (radar, connection), before_s = rig, time.time()
    with Capture(radar, connection, live_frames=1) as endless:
        assert next(iter(endless)).cube.shape == radar.cube_shape
    with Capture(radar, connection, frames=4, output=tmp_path) as capture:
        live = [described(frame) for frame in open_frames(capture)]
    with open_frames(tmp_path) as recording:
        assert live == [described(frame) for frame in recording]
    assert len(live) == 4


def test_the_doctor_finds_no_error(rig):
    radar, connection = rig
    levels = {check.name: check.level for check in diagnose(connection, radar)}
    assert set(levels.values()) <= {"ok", "warning"}
    assert (levels["card"], levels["firmware"]) == ("ok", "ok")
