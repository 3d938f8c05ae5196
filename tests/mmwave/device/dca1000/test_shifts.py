"""Captures that began in mid-frame or were interrupted, as the pauses between packets show them."""

import re
import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from device_helpers import (
    PAYLOAD,
    ScriptedCard,
    noise,
    options_of,
    packets_of,
    simulated_bytes,
    small_radar,
)
from mmwave import MmwaveWarning, open_frames
from mmwave.device import record
from mmwave.device.dca1000 import pauses, worker
from mmwave.device.dca1000.clock import FrameClock
from mmwave.device.dca1000.pauses import Pause, PauseWatch
from mmwave.device.dca1000.reassembly import Framer, Reassembler, Run
from mmwave.device.dca1000.shifts import shift_warnings
from sim_backend import Scene

RADAR = small_radar(period_ms=50)
FRAME, CHIRP = RADAR.frame_bytes, RADAR.chirp_bytes
SCENE = Scene.from_dict(
    {"targets": [{"range_m": r, "azimuth_deg": -25, "snr_db": 20} for r in (3.3, 7.9, 12.1)]}
)


@pytest.fixture(scope="module")
def played():
    return simulated_bytes(RADAR, 8, SCENE)


def watched(starts, radar=RADAR):
    watch = PauseWatch(radar)
    for start in starts:
        low = start // PAYLOAD * PAYLOAD
        watch.add(Pause(low, low + PAYLOAD - 1, 0.04))
    return watch


def paced(stream, starts, length_s=0.06):
    """A card's script, with a pause before each packet in which a frame starts."""
    script = packets_of(stream)
    for start in sorted(starts, reverse=True):
        script.insert(start // PAYLOAD, length_s)
    return script


@pytest.mark.parametrize(
    "starts",
    [
        [n * FRAME for n in range(1, 99)],
        [n * FRAME // 2 for n in range(1, 99)],
        [FRAME + 9000, 2 * FRAME + 9000, 3 * FRAME],
        [FRAME, FRAME + 9000],
    ],
)
def test_other_pauses_show_no_shift(starts):
    assert shift_warnings(watched(starts), RADAR, 99, None) == []


def test_frames_of_another_size_draw_one_warning():
    (found,) = shift_warnings(watched(n * 16 * PAYLOAD for n in range(1, 99)), RADAR, 99, None)
    assert "plays this radar's config" in found.text


def test_frames_whose_pauses_were_missed_are_not_said_to_be_shifted(tmp_path):
    skip = 2 * FRAME + 7 * CHIRP
    (found,) = shift_warnings(watched(range(skip, 30 * FRAME, FRAME)), RADAR, 9, tmp_path / "none")
    assert (found.skip_bytes, "by frame 2" in found.text) == (skip, True)


def test_lost_and_late_packets_around_a_pause_show_no_shift():
    watch = PauseWatch(RADAR)
    stream = Reassembler(Framer(FRAME, 0, lambda _: None), 0.05, 0.0, watch.add)
    edges = [n * FRAME // PAYLOAD for n in range(41)]
    for frame, (first, stop) in enumerate(pairwise(edges)):
        numbers = list(range(first, stop))
        numbers = numbers[2:-3] if frame < 20 else [numbers[1], numbers[0], *numbers[2:]]
        for number in numbers:
            run = Run(number + 1, number * PAYLOAD, np.ones((1, PAYLOAD), np.uint8))
            run.silence_s = 0.04 * (number == numbers[0])
            stream.add(run, 0.05 * frame)
    stream.advance(3, final=True)
    assert (len(watch.stretches), watch.stretches[0].pauses) == (1, 39)


@pytest.mark.parametrize("skip", [5 * CHIRP, 23 * CHIRP, 9 * CHIRP + 256, 3000, 17344, 20008])
def test_the_pauses_and_the_samples_give_the_exact_skip(played, tmp_path, skip):
    (tmp_path / "adc").write_bytes(played[FRAME - skip :][: 3 * FRAME])
    watch = watched(range(skip, 12 * FRAME, FRAME))
    (found,) = shift_warnings(watch, RADAR, 3, tmp_path / "adc")
    assert "began in mid-frame" in found.text
    assert (found.skip_bytes, found.text.split()[-1]) == (skip, str(skip))


def test_pauses_between_sub_frames_are_no_shift_and_place_one(tmp_path):
    radar = small_radar(period_ms=50, subframes=[{"chirps": 48, "start_ms": 20}])
    starts = [n * radar.frame_bytes + at for n in range(1, 9) for at in (0, FRAME)]
    assert len(watched(starts, radar).stretches) == 1
    for cut in (5 * CHIRP, 40 * CHIRP):
        watch = watched([start - radar.frame_bytes - cut for start in starts[2:]], radar)
        (found,) = shift_warnings(watch, radar, 6, tmp_path / "none")
        assert found.skip_bytes == radar.frame_bytes - cut


@pytest.mark.parametrize(
    ("kept", "cause"), [(0, "began in mid-frame"), (2, "restarted, or data went uncounted")]
)
def test_a_shift_is_told_stored_reported_and_mended(
    cli, quick_receiver, played, tmp_path, monkeypatch, kept, cause
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(worker, "_LINGER_S", 0.3)
    (tmp_path / "radar.toml").write_text(RADAR.to_toml())
    skip = kept * FRAME + 7 * CHIRP
    stream = played[:skip] + played[3 * FRAME :]
    starts = [*range(FRAME, skip, FRAME), *range(skip, len(stream), FRAME)]
    with ScriptedCard(paced(stream, starts)) as card:
        flags = "--frames", kept + 3, *options_of(card.connection)
        outcome = cli("capture", "-r", "radar.toml", "-o", "run", *flags)
    assert "all whole" not in outcome.out
    assert cause in outcome.err
    assert re.findall(r"--skip-bytes (\d+)", outcome.err) == [str(skip)]
    if not kept:
        outcome = cli("process", "run", "-o", "points.csv", "--report", "page.html")
        assert re.findall(r"--skip-bytes (\d+)", outcome.err) == [str(skip)]
        assert f"--skip-bytes {skip}" in (tmp_path / "page.html").read_text()
    with pytest.warns(MmwaveWarning) as caught, open_frames("run", skip_bytes=skip) as frames:
        assert b"".join(frame.data.tobytes() for frame in frames) == played[3 * FRAME : 5 * FRAME]
    assert ["cut off" in str(each.message) for each in caught] == [True]


def test_a_restart_between_frames_is_told_and_timed(quick_receiver, tmp_path, monkeypatch):
    monkeypatch.setattr(pauses, "RESTART_S", 0.3)
    script = paced(noise(4 * FRAME), [FRAME, 2 * FRAME, 3 * FRAME], 0.03)
    script[2 * FRAME // PAYLOAD + 1] = 1.0
    with ScriptedCard(script) as card, pytest.warns(MmwaveWarning, match="before frame 2"):
        record(RADAR, tmp_path, 4, card.connection)
    with pytest.warns(MmwaveWarning, match="started again"), open_frames(tmp_path) as frames:
        steps_s = np.diff([[frame.time_s, frame.wall_time_s] for frame in frames], axis=0)
    assert steps_s[[0, 2], 0] == pytest.approx(0.05)
    assert (steps_s[1] > 0.3).all()


def test_a_slow_emulator_is_no_restart(quick_receiver, tmp_path, monkeypatch):
    monkeypatch.setattr(pauses, "RESTART_S", 0.3)
    script = paced(noise(3 * FRAME), [FRAME, 2 * FRAME], 0.03)
    script[2 * FRAME // PAYLOAD + 1] = 0.6
    with ScriptedCard(script) as card:
        record(RADAR, tmp_path, 3, replace(card.connection, keeps_time=False))
    with open_frames(tmp_path) as frames:
        assert [frame.time_s for frame in frames] == pytest.approx([0, 0.05, 0.1])


@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_wall_times_follow_a_drifting_radar_without_the_networks_jitter(drift):
    began_s = np.arange(5000) * 0.1 * (1 + drift)
    arrived_s = began_s + np.random.default_rng(0).exponential(0.004, len(began_s))
    clock, offset_s = FrameClock(0.1), time.time() - time.monotonic()
    wall_s = [clock.stamp(number, at_s, 0)[1] for number, at_s in enumerate(arrived_s)]
    assert np.percentile(np.abs(wall_s - began_s - offset_s), 95) < 0.002
