import random

import numpy as np
import pytest

from device_helpers import PAYLOAD, noise
from mmwave.device.dca1000.reassembly import LEAP_BYTES, Framer, Reassembler, Run

FRAME = 24576
PERIOD_S = 0.01


def runs_of(stream, first=1, start=0):
    starts = range(0, len(stream), PAYLOAD)
    return [
        (number % 2**32, (start + at) % 2**48, stream[at : at + PAYLOAD])
        for number, at in enumerate(starts, first)
    ]


def rows_of(data):
    return np.frombuffer(data, np.uint8).reshape(-1, min(len(data), PAYLOAD))


def reassemble(arrivals, step_s=1e-4, prepare=None):
    """The bytes that come out, a mask of those flagged as lost, and the reassembler."""
    frames = []
    stream = Reassembler(Framer(FRAME, 0, frames.append), PERIOD_S, 0.0)
    if prepare:
        prepare(stream)
    for index, (sequence, offset, data) in enumerate(arrivals):
        stream.add(Run(sequence, offset, rows_of(data)), index * step_s)
    stream.advance(len(arrivals) * step_s, final=True)
    data = np.frombuffer(b"".join(frame.data.tobytes() for frame in frames), np.uint8)
    lost = np.zeros(len(data), bool)
    for start, stop in (span for frame in frames for span in frame.lost):
        lost[start:stop] = True
    return data, lost, stream


def assert_exact(arrivals, sent, missing=(), **keywords):
    data, lost, stream = reassemble(arrivals, **keywords)
    expected = np.frombuffer(sent, np.uint8).copy()
    for number in missing:
        expected[number * PAYLOAD : (number + 1) * PAYLOAD] = 0
    assert np.array_equal(data, expected)
    assert np.array_equal(lost, expected == 0)
    return stream


@pytest.mark.parametrize("missing", [[], [0], [0, 1, 2], range(40), [16], range(20, 60), [66]])
def test_lost_packets_leave_flagged_zeros_in_their_own_place(missing):
    sent = noise(4 * FRAME)
    arrivals = [run for number, run in enumerate(runs_of(sent)) if number not in missing]
    assert_exact(arrivals, sent, missing)


@pytest.mark.parametrize("loss", [0.001, 0.1, 0.5])
@pytest.mark.parametrize("step_s", [2e-5, 1e-3])
def test_any_mix_of_loss_lateness_and_repeats_loses_only_what_was_lost(loss, step_s):
    chance, sent = random.Random(1), noise(400 * FRAME)
    runs = runs_of(sent)
    missing = {number for number in range(len(runs) - 1) if chance.random() < loss}
    kept = [number for number in range(len(runs)) if number not in missing]
    repeats = chance.sample(kept, 50)
    order = sorted(
        kept + repeats, key=lambda n: n + (chance.random() < 0.1) * 100 * chance.random()
    )
    stream = assert_exact([runs[number] for number in order], sent, missing, step_s=step_s)
    assert (stream.packets, stream.late, stream.strays) == (len(kept), 50, 0)


def test_a_packet_that_comes_after_its_place_was_given_up_changes_nothing():
    sent = noise(100 * FRAME)
    runs = runs_of(sent)
    assert assert_exact([*runs[1:], runs[0]], sent, [0], step_s=1e-3).late == 1


@pytest.mark.parametrize("missing", [[], [4, 5]])
def test_the_packet_number_may_wrap(missing):
    sent = noise(4 * FRAME)
    runs = runs_of(sent, first=2**32 - 5)
    assert_exact([run for n, run in enumerate(runs) if n not in missing], sent, missing)


@pytest.mark.parametrize("bits", [32, 48])
def test_the_byte_count_may_pass_32_bits_and_wrap(bits):
    start = (2**bits // FRAME - 1) * FRAME

    def run_for_long(stream):
        stream.framer.position, stream._last = start, Run(7, start, np.empty((0, 0), np.uint8))

    sent = noise(4 * FRAME)
    runs = runs_of(sent, 7, start)
    runs[20], runs[40] = runs[40], runs[20]
    data, _, _ = reassemble(runs, prepare=run_for_long)
    assert data.tobytes() == sent


@pytest.mark.parametrize("offset", [0, 2 * PAYLOAD, 30 * PAYLOAD, 50_000, 2**20, 2**40, 2**48 - 2])
@pytest.mark.parametrize("when", [0, 10, 68])
def test_a_stray_packet_neither_corrupts_nor_lengthens_the_stream(offset, when):
    sent = noise(4 * FRAME)
    runs = runs_of(sent)
    runs.insert(when, (123456, offset, b"\xff" * PAYLOAD))
    assert_exact(runs, sent)


@pytest.mark.parametrize("offset", [30 * PAYLOAD, 2 * LEAP_BYTES, 2**40])
def test_strays_that_agree_with_each_other_do_not_displace_the_stream(offset):
    sent = noise(4 * FRAME)
    runs = runs_of(sent)
    runs[10:10] = runs_of(b"\xff" * 8 * PAYLOAD, 90_000, offset)
    assert_exact(runs, sent)


@pytest.mark.parametrize("frame_bytes", [64, PAYLOAD, 3 * PAYLOAD, 5000])
def test_overlapping_runs_in_reused_memory_are_cut_into_frames_of_any_size(frame_bytes):
    frames, sent, batch = [], noise(20 * PAYLOAD), np.empty((8, 1536), np.uint8)
    stream = Reassembler(Framer(frame_bytes, 5, frames.append), PERIOD_S, 0.0)
    for first in (4, 0, 12):
        batch[:, 10:1466] = rows_of(sent)[first : first + 8]
        stream.add(Run(first + 1, first * PAYLOAD, batch[:, 10:1466]), 0.0)
    assert b"".join(frame.data.tobytes() for frame in frames) == sent[: 5 * frame_bytes]
    assert (stream.packets, stream.late, stream.framer.position) == (20, 4, len(sent))


def test_a_gap_is_given_up_while_the_stream_runs():
    frames = []
    stream = Reassembler(Framer(FRAME, 0, frames.append), PERIOD_S, 0.0)
    for sequence, offset, data in runs_of(noise(2 * FRAME))[1:]:
        stream.add(Run(sequence, offset, rows_of(data)), 0.0)
    assert not frames
    stream.advance(2.0)
    assert [frame.lost for frame in frames] == [[(0, PAYLOAD)], []]
