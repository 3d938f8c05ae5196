"""The capture sequence against emulators and stand-ins that misbehave."""

import errno
import json
import logging
import os
import re
import sys
import threading
import time
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from device_helpers import (
    PAYLOAD,
    SCENE,
    ScriptedCard,
    impatient,
    noise,
    packet,
    packets_of,
    simulated_bytes,
    small_radar,
    unanswered_connection,
    wait_until,
)
from mmwave import ConfigError, DeviceError, MmwaveWarning, Radar, RecordingError, open_frames
from mmwave.device import Capture, record
from mmwave.device.connection import bind_udp
from mmwave.device.dca1000 import card, recorder, worker
from mmwave.recording import RecordingWriter
from sim_backend import Faults, Quirks

pytestmark = [
    pytest.mark.usefixtures("quick_receiver"),
    pytest.mark.filterwarnings("ignore:The recording .* ended with"),
]

RADAR = small_radar()
FRAME = RADAR.frame_bytes
COMPLETE = 0x0100


def recorded(folder):
    with open_frames(folder) as frames:
        return b"".join(frame.data.tobytes() for frame in frames)


def lost_chirps(folder):
    with open_frames(folder) as frames:
        return [frame.lost_chirps for frame in frames]


def manifest(folder):
    return json.loads((folder / "recording.json").read_text())


def assert_kept(folder, at_least, cause):
    """The recording holds the scene's first frames, and says why it ends."""
    data = recorded(folder)
    assert len(data) >= at_least * FRAME
    assert data == simulated_bytes(RADAR, len(data) // FRAME)
    assert cause in manifest(folder)["stop_reason"]


def test_the_card_is_armed_before_the_radar_and_both_are_stopped(mmwave_bench, tmp_path):
    bench, running_when_armed = mmwave_bench(RADAR, SCENE), []
    bench.card.on_start = lambda: running_when_armed.append(bench.board.firmware.running)
    record(RADAR, tmp_path, 3, bench.connection)
    assert running_when_armed == [False]
    assert [request[2] for request in bench.card.requests if request[2] != 9] == [
        14,
        6,
        1,
        3,
        11,
        5,
        6,
    ]
    questions = "version", "help", "queryDemoStatus"
    assert bench.board.lines == [*questions, *manifest(tmp_path)["sent"], "sensorStop"]
    assert recorded(tmp_path) == simulated_bytes(RADAR, 3)


@pytest.mark.parametrize(
    "quirks",
    [
        {"start_resets_counts": False, "stop_sends_tail": True, "idle_stop_fails": True},
        {"deaf_s": 0.15, "reply_delay_s": 0.002, "first_sequence": 2**32 - 20},
    ],
)
def test_a_second_run_is_right_whatever_the_card_does(mmwave_bench, tmp_path, quirks):
    faults, quirks = Faults(noisy_status=True), Quirks(tail_hold_s=0.05, **quirks)
    bench = mmwave_bench(RADAR, SCENE, faults=faults, quirks=quirks)
    with Capture(RADAR, bench.connection, live_frames=1) as first:
        next(iter(first))
    record(RADAR, tmp_path, 3, bench.connection)
    assert recorded(tmp_path) == simulated_bytes(RADAR, 3)


def test_the_default_timeout_outlasts_the_two_second_tail(mmwave_bench, tmp_path):
    connection = replace(mmwave_bench(RADAR, SCENE, quirks=Quirks()).connection, timeout_s=None)
    record(RADAR, tmp_path, 2, connection)
    assert recorded(tmp_path) == simulated_bytes(RADAR, 2)


@pytest.mark.parametrize("portable", ["", "1"])
def test_late_and_repeated_packets_lose_nothing(mmwave_bench, tmp_path, monkeypatch, portable):
    monkeypatch.setenv("MMWAVE_PORTABLE_RECEIVER", portable)
    faults = Faults(seed=2, reorder=0.2, reorder_depth=40, repeat=0.1)
    bench = mmwave_bench(RADAR, SCENE, faults=faults, serial_socket=bool(portable))
    stats = record(RADAR, tmp_path, 10, bench.connection)
    assert recorded(tmp_path) == simulated_bytes(RADAR, 10)
    assert stats.late_packets > 0
    assert stats.lost_bytes == 0


def test_losses_are_flagged_chirp_by_chirp_live_and_recorded(mmwave_bench, tmp_path):
    # The first packet, one that spans two frames, and the tail.
    bench = mmwave_bench(RADAR, SCENE, faults=Faults(lose=(1, 17, 68)))
    with (
        pytest.warns(MmwaveWarning, match="3,664 bytes in 3 of 4 frames"),
        Capture(RADAR, impatient(bench.connection), frames=4, output=tmp_path) as capture,
    ):
        live = [frame.lost_chirps for frame in capture]
    assert live == lost_chirps(tmp_path) == [(0, 1, 22, 23), (0,), (), (23,)]
    expected = np.frombuffer(simulated_bytes(RADAR, 4), np.uint8).copy()
    for number in (0, 16, 67):
        expected[number * PAYLOAD : (number + 1) * PAYLOAD] = 0
    assert recorded(tmp_path) == expected.tobytes()


@pytest.mark.parametrize("frames", [4, 0])
def test_strays_and_absurd_counts_neither_corrupt_nor_fill(tmp_path, frames):
    stream = noise(4 * FRAME)
    junk = [b"", b"GET /", noise(1466, 1), noise(9000, 2), bytes(1466)]
    junk += [packet(20, at, noise(PAYLOAD, 3)) for at in (2**20, 2**33, 2**47, 2**48 - 2)]
    script = packets_of(stream)
    with ScriptedCard([*junk, *script[:19], *junk, *script[19:], *junk, COMPLETE]) as stand_in:
        stats = record(RADAR, tmp_path, frames, impatient(stand_in.connection))
    assert (tmp_path / "adc_data.bin").read_bytes() == stream
    assert stats.stray_datagrams >= 2 * len(junk)


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS has one loopback address")
@pytest.mark.parametrize("other_is_the_card", [True, False])
def test_on_loopback_data_may_come_from_another_address(tmp_path, other_is_the_card):
    stream = noise(FRAME)
    packets, forged = packets_of(stream), packets_of(noise(FRAME, 1))[:2]
    with (
        ScriptedCard() as stand_in,
        bind_udp("127.0.0.1", 0) as same,
        bind_udp("127.0.0.9", 0) as other,
        Capture(RADAR, stand_in.connection, frames=1, output=tmp_path) as capture,
    ):
        sent = [(other, b"junk")] * 3
        if other_is_the_card:
            sent += [(other, each) for each in packets]
        else:
            sent += [(other, each) for each in forged] + [(same, each) for each in packets]
        for sock, datagram in sent:
            sock.sendto(datagram, ("127.0.0.1", stand_in.connection.data_port))
        capture.wait()
    assert recorded(tmp_path) == stream
    assert capture.stats.stray_datagrams == len(sent) - len(packets)


def test_a_computer_that_stood_still_does_not_blame_the_radar(tmp_path, monkeypatch):
    turns = count()
    clock = SimpleNamespace(sleep=time.sleep)
    clock.monotonic = lambda: time.monotonic() + 1000 * min(next(turns), 20)
    monkeypatch.setattr(worker, "time", clock)
    with ScriptedCard([0.15, *packets_of(noise(FRAME))]) as stand_in:
        assert record(RADAR, tmp_path, 1, stand_in.connection).frames == 1


def test_a_card_that_ends_each_frame_with_a_short_packet_may_lose_the_last(tmp_path):
    stream = noise(2 * FRAME)
    starts = [base + at for base in (0, FRAME) for at in range(0, FRAME, PAYLOAD)]
    spans = enumerate(pairwise(starts), 1)
    script = [packet(number, start, stream[start:stop]) for number, (start, stop) in spans]
    with ScriptedCard([*script, COMPLETE]) as stand_in, pytest.warns(MmwaveWarning, match="lost"):
        record(RADAR, tmp_path, 2, impatient(stand_in.connection))
    assert lost_chirps(tmp_path) == [(), (22, 23)]


def test_a_stream_that_is_not_whole_frames_is_an_error(tmp_path):
    with ScriptedCard([*packets_of(noise(2 * FRAME - 4096)), COMPLETE]) as stand_in:
        with pytest.raises(DeviceError, match="plays another config"):
            record(RADAR, tmp_path, 2, impatient(stand_in.connection))
        assert stand_in.requests[-1] == "5aa506000000aaee"


def test_an_overflow_that_the_card_counts_is_a_flagged_loss(mmwave_bench, tmp_path):
    quirks = Quirks(tail_hold_s=0.05, overflow_is_counted=True)
    bench = mmwave_bench(RADAR, SCENE, faults=Faults(overflow_after=20), quirks=quirks)
    with pytest.warns(MmwaveWarning) as caught:
        record(RADAR, tmp_path, 4, impatient(bench.connection))
    assert any("overflow of its DDR" in str(warning.message) for warning in caught)
    assert lost_chirps(tmp_path) == [(), tuple(range(4, 19)), (), ()]


@pytest.mark.filterwarnings("ignore:.*--skip-bytes")
def test_an_overflow_that_the_card_does_not_count_is_an_error(mmwave_bench, tmp_path):
    bench = mmwave_bench(RADAR, SCENE, faults=Faults(overflow_after=20))
    with pytest.warns(MmwaveWarning, match="overflow"), pytest.raises(DeviceError, match="shifted"):
        record(RADAR, tmp_path, 4, impatient(bench.connection))
    assert "overflow" in manifest(tmp_path)["stop_reason"]


def test_the_log_has_every_byte_on_request_and_after_a_failure(mmwave_bench, tmp_path, caplog):
    bench, log = mmwave_bench(RADAR, SCENE), tmp_path / "wire.log"
    with caplog.at_level(logging.DEBUG, "mmwave.wire"):
        record(RADAR, tmp_path / "first", 1, replace(bench.connection, log=log))
    text = log.read_text()
    assert re.findall(r"card > (\w+)", text) == [each.hex() for each in bench.card.requests]
    assert re.findall(r"serial > '(.+)\\n'", text) == bench.board.lines
    assert "card < 5aa505000000aaee" in text
    assert [line[24:] for line in text.splitlines()] == caplog.messages
    with ScriptedCard() as mute, pytest.raises(DeviceError, match="Every byte") as caught:
        record(RADAR, tmp_path / "second", 1, replace(mute.connection, timeout_s=0.1))
    text = Path(str(caught.value).rpartition(" is in ")[2]).read_text()
    assert re.findall(r"card > (\w+)", text) == mute.requests
    assert "error No data came" in text


def test_a_recording_keeps_the_commands_as_adapted(mmwave_bench, tmp_path):
    chirp = {"samples": 64, "start_frequency_ghz": 60.25}
    bench = mmwave_bench(radar := small_radar(board="iwr6843isk", chirp=chirp), SCENE)
    bench.board.firmware.flash("xwr64xx")
    record(radar, tmp_path, 1, bench.connection)
    assert bench.board.lines[3:-1] == manifest(tmp_path)["sent"]
    assert not any(line.startswith("bpmCfg") for line in bench.board.lines)
    assert recorded(tmp_path) == simulated_bytes(radar, 1)


def test_a_silent_card_is_named_and_the_radar_stopped(mmwave_bench, tmp_path, monkeypatch):
    monkeypatch.setattr(card, "_PING_ATTEMPTS", 5)
    bench = mmwave_bench(RADAR, SCENE, faults=Faults(silent_after=60))
    with pytest.raises(DeviceError, match="card went silent after 3 of 50 frames"):
        record(RADAR, tmp_path, 50, impatient(bench.connection))
    assert not bench.board.firmware.running
    assert_kept(tmp_path, 3, "card went silent")


def test_a_silent_radar_is_told_from_a_silent_card(tmp_path):
    with ScriptedCard([0x0001]) as stand_in, pytest.raises(DeviceError, match="radar is silent"):
        record(RADAR, tmp_path / "run", 5, replace(stand_in.connection, timeout_s=0.3))
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(("mishap", "cause"), [("close", "has gone"), ("crash", "crashed")])
def test_a_lost_board_is_named_and_reset_through_the_card(mmwave_bench, tmp_path, mishap, cause):
    bench = mmwave_bench(RADAR, SCENE)
    with Capture(RADAR, bench.connection, output=tmp_path, live_frames=0) as capture:
        wait_until(lambda: capture.stats.frames >= 2)
        getattr(bench.board, mishap)()
        with (
            pytest.warns(MmwaveWarning, match="told to reset"),
            pytest.raises(DeviceError, match=cause),
        ):
            capture.wait()
    assert not (bench.board.firmware.running or bench.board.firmware.crashed)
    assert not bench.card.recording
    assert_kept(tmp_path, 2, cause)


def test_a_full_disk_is_named_and_the_radar_stopped(mmwave_bench, tmp_path, monkeypatch):
    class SmallDisk:
        def __init__(self, file):
            self.tell, self._write = file.tell, file.write

        def write(self, data):
            if not (room := 3 * FRAME + 100 - self.tell()):
                raise OSError(errno.ENOSPC, "No space left on device")
            return self._write(data[:room])

    create = RecordingWriter._create
    monkeypatch.setattr(RecordingWriter, "_create", lambda *given: SmallDisk(create(*given)))
    bench = mmwave_bench(RADAR, SCENE)
    with pytest.raises(RecordingError, match=r"No space left.*3 whole frames"):
        record(RADAR, tmp_path, 0, bench.connection)
    assert not (bench.board.firmware.running or bench.card.recording)
    with pytest.warns(MmwaveWarning, match="cut off"):
        assert_kept(tmp_path, 3, "No space left")


@pytest.mark.parametrize("backlog_frames", [100, 4])
def test_a_stalled_disk_starves_nothing(mmwave_bench, tmp_path, monkeypatch, backlog_frames):
    disk_works, append = threading.Event(), RecordingWriter.append
    monkeypatch.setattr(RecordingWriter, "append", lambda *a: disk_works.wait() and append(*a))
    monkeypatch.setattr(recorder, "MAX_BACKLOG_BYTES", backlog_frames * FRAME)
    bench = mmwave_bench(RADAR, SCENE)
    with Capture(RADAR, bench.connection, frames=10, output=tmp_path, live_frames=0) as capture:
        wait_until(lambda: not bench.card.recording)
        disk_works.set()
        if backlog_frames < 10:
            with pytest.raises(RecordingError, match="disk cannot keep up"):
                capture.wait()
            assert_kept(tmp_path, backlog_frames, "disk cannot keep up")
        else:
            capture.wait()
            assert recorded(tmp_path) == simulated_bytes(RADAR, 10)


@pytest.mark.parametrize("can_advise", [True, False])
def test_the_cache_is_released_where_the_system_can(
    mmwave_bench, tmp_path, monkeypatch, can_advise
):
    advised = []
    monkeypatch.setattr(os, "POSIX_FADV_DONTNEED", 4, raising=False)
    monkeypatch.setattr(os, "posix_fadvise", lambda *a: advised.append(a[1:]), raising=False)
    if not can_advise:
        monkeypatch.delattr(os, "posix_fadvise")
    connection = mmwave_bench(RADAR, SCENE).connection
    with Capture(RADAR, connection, output=tmp_path, live_frames=0) as capture:
        wait_until(lambda: capture.stats.frames and bool(advised) == can_advise)
    assert set(advised) <= {(recorder.CACHED_BYTES, 0, 4)}
    assert recorded(tmp_path) == simulated_bytes(RADAR, capture.stats.frames)


def test_a_slow_loop_skips_live_frames_and_is_told_so(mmwave_bench, tmp_path):
    radar = small_radar(period_ms=250)
    stream = noise(10 * FRAME)
    with (
        ScriptedCard(packets_of(stream)) as stand_in,
        Capture(radar, stand_in.connection, frames=10, output=tmp_path) as capture,
    ):
        wait_until(lambda: capture.stats.frames == 10)
        capture.stop()
        with pytest.warns(MmwaveWarning, match="slower than the radar, and skipped 6 of 10"):
            assert [frame.index for frame in capture] == [6, 7, 8, 9]
    assert recorded(tmp_path) == stream


def test_a_change_that_needs_a_reset_says_so(mmwave_bench, tmp_path):
    bench = mmwave_bench(RADAR, SCENE)
    record(RADAR, tmp_path / "first", 1, bench.connection)
    other = small_radar(mimo={"scheme": "tdm", "tx": [0, 1]})
    with pytest.raises(DeviceError, match=r"channelCfg.*Reset the board"):
        record(other, tmp_path / "second", 1, bench.connection)
    bench.board.reset()
    record(other, tmp_path / "second", 1, bench.connection)
    assert recorded(tmp_path / "second") == simulated_bytes(other, 1)


def test_an_old_recording_survives_a_capture_that_gives_nothing(mmwave_bench, tmp_path):
    bench = mmwave_bench(RADAR, SCENE)
    record(RADAR, tmp_path, 2, bench.connection)
    with pytest.raises(RecordingError, match="overwrite"):
        record(RADAR, tmp_path, 1, bench.connection)
    with ScriptedCard() as mute, pytest.raises(DeviceError):
        record(RADAR, tmp_path, 1, replace(mute.connection, timeout_s=0.1), overwrite=True)
    assert recorded(tmp_path) == simulated_bytes(RADAR, 2)
    record(RADAR, tmp_path, 1, bench.connection, overwrite=True)
    assert recorded(tmp_path) == simulated_bytes(RADAR, 1)


@pytest.mark.parametrize(
    ("preset", "keywords", "words"),
    [
        ("awr1843-ddma", {}, "no serial commands.*--no-radar.*spi"),
        ("cascade-ddma", {}, "TDA2"),
        ("awr1843-tdm", {"frames": -1}, "negative"),
        ("awr1843-tdm", {"packet_delay_us": 2}, "5 to 500"),
    ],
)
def test_what_cannot_be_captured_is_refused_at_once(preset, keywords, words):
    with pytest.raises(ConfigError, match=words):
        Capture(Radar.load(preset), unanswered_connection(), **keywords)
