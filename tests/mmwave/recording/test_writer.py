import errno
import hashlib
import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from capture_helpers import PROPERTY, bytes_of, record, simulated, small_radar
from helpers import make_radar
from mmwave import Frame, MmwaveWarning, RecordingError, open_frames
from mmwave.recording import RecordingWriter
from processing import Processor

RADAR = small_radar()
DATA = simulated(RADAR)
VERSION_1 = Path(__file__).parent / "recording-v1"
"""Made by our simulator. Never write it again: it stands for the recordings that users have."""
OFFSETS = st.integers(0, len(DATA))


def test_a_version_1_recording_opens_whole():
    frames = open_frames(VERSION_1)
    assert frames.notes == ()
    assert hashlib.sha256(bytes_of(frames)).hexdigest().startswith("a901463ede11a135e5935ae6")
    assert [(f.time_s, f.lost_chirps) for f in frames] == [(0, ()), (0.125, (1, 2, 3))]
    assert frames.radar == make_radar(chirps=16, chirp={"samples": 32, "sample_rate_ksps": 2000})
    point = max(Processor(frames.radar).points(frames[0]), key=lambda point: point["snr_db"])
    assert (point["range_m"], point["velocity_m_s"]) == pytest.approx((4, -7), abs=0.2)


def edited(tmp_path, **keys):
    folder = shutil.copytree(VERSION_1, tmp_path / "copy")
    path = folder / "recording.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | keys), encoding="utf-16")
    return folder


def test_a_newer_version_is_refused(tmp_path):
    with pytest.raises(RecordingError, match=r"format_version 2.*reads up to 1\. Upgrade"):
        open_frames(edited(tmp_path, format_version=2, frame_bytes="anything"))


def test_keys_added_later_are_passed_over(tmp_path):
    assert open_frames(edited(tmp_path, weather="rain"))[1].lost_chirps == (1, 2, 3)


@pytest.mark.parametrize("ranges", [[[1, "x"]], [[10192, 8736]]])
def test_a_damaged_loss_record_is_refused(ranges, tmp_path):
    with pytest.raises(RecordingError, match=r"damaged: lost_byte_ranges"):
        open_frames(edited(tmp_path, lost_byte_ranges=ranges))


@PROPERTY
@given(cuts=st.lists(OFFSETS, max_size=9), gaps=st.lists(st.tuples(OFFSETS, OFFSETS), max_size=4))
def test_any_pieces_and_losses_are_read_back_before_and_after_closing(cuts, gaps):
    size, gaps = RADAR.chirp_bytes, [sorted(gap) for gap in gaps]
    whole = [not any(max(a, n * size) < min(b, (n + 1) * size) for a, b in gaps) for n in range(48)]
    with tempfile.TemporaryDirectory() as folder:
        with RecordingWriter(folder, RADAR) as writer:
            for gap in gaps:
                writer.note_loss(*gap)
            for start, stop in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
                writer.append(DATA[start:stop])
            unclosed = open_frames(folder)
        for frames in (unclosed, open_frames(folder)):
            assert bytes_of(frames) == DATA
            assert [chirp for frame in frames for chirp in frame.whole_chirps] == whole


def test_a_full_disk_keeps_the_whole_frames(tmp_path, monkeypatch):
    def refuse(data):
        raise OSError(errno.ENOSPC, "No space left on device")

    with RecordingWriter(tmp_path, RADAR) as writer:
        writer.append(DATA)
        monkeypatch.setattr(writer._data, "write", refuse)
        with pytest.raises(RecordingError, match=r"No space left.*3 whole frames"):
            writer.append(DATA)
    with pytest.warns(MmwaveWarning, match="ended with this report: No space left"):
        assert bytes_of(open_frames(tmp_path)) == DATA


@pytest.mark.filterwarnings("error")
def test_an_interrupted_recording_opens_without_a_warning(tmp_path):
    with pytest.raises(KeyboardInterrupt), RecordingWriter(tmp_path, RADAR) as writer:
        writer.append(DATA)
        raise KeyboardInterrupt
    assert len(open_frames(tmp_path)) == 3


def test_nothing_is_overwritten_unasked_and_nothing_empty_is_left(tmp_path):
    record(tmp_path / "a", RADAR, DATA)
    with pytest.raises(RecordingError, match="--overwrite"):
        RecordingWriter(tmp_path / "a", RADAR)
    RecordingWriter(tmp_path / "b", RADAR).close()
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_a_recording_refuses_a_config_of_another_size_and_warns_of_a_short_copy(tmp_path):
    record(tmp_path, RADAR, DATA)
    with pytest.raises(RecordingError, match="recorded in frames of 16,384 bytes"):
        open_frames(tmp_path, make_radar())
    (tmp_path / "adc_data.bin").write_bytes(DATA[:16384])
    with pytest.warns(MmwaveWarning, match="16,384 bytes, but 49,152 were recorded"):
        open_frames(tmp_path)


def _frames_with_a_loss():
    radar = small_radar()
    rng = np.random.default_rng(1)
    words = rng.integers(-900, 900, (3, radar.frame_bytes // 2), np.int16)
    return [
        Frame(radar, row, n + 5, 2 + 0.25 * n, (1, 2) if n == 1 else (), 1.7e9 + 0.25 * n)
        for n, row in enumerate(words)
    ]


@pytest.mark.parametrize("form", [lambda f: f, lambda f: f.words, lambda f: f.words.data])
def test_copied_frames_keep_their_loss(form, tmp_path):
    frames = _frames_with_a_loss()
    with RecordingWriter(tmp_path, frames[0].radar) as writer:
        for frame in frames:
            writer.append(form(frame))
    assert [frame.lost_chirps for frame in open_frames(tmp_path)] == [(), (1, 2), ()]


def test_copied_frames_keep_their_times_even_if_the_writer_is_not_closed(tmp_path):
    frames = _frames_with_a_loss()
    with RecordingWriter(tmp_path, frames[0].radar) as writer:
        for frame in frames:
            writer.append(frame)
        unclosed = open_frames(tmp_path)
    for copy in (unclosed, open_frames(tmp_path)):
        assert [frame.time_s for frame in copy] == pytest.approx([0, 0.25, 0.5])
        assert [frame.wall_time_s - 1.7e9 for frame in copy] == pytest.approx([0, 0.25, 0.5])


def test_a_cube_is_packed_and_other_arrays_are_refused(tmp_path):
    frame = _frames_with_a_loss()[0]
    with RecordingWriter(tmp_path, frame.radar) as writer:
        writer.append(frame.cube)
        for wrong in (frame.cube[1:], frame.cube.ravel(), frame.cube * 1e3, frame.cube * np.nan):
            with pytest.raises(RecordingError, match="cube"):
                writer.append(wrong)
    assert (tmp_path / "adc_data.bin").read_bytes() == frame.words.tobytes()


def test_a_slice_of_frames_is_a_source_of_those_frames(tmp_path):
    frames = _frames_with_a_loss()
    with RecordingWriter(tmp_path, frames[0].radar) as writer:
        for frame in frames:
            writer.append(frame)
    chosen = open_frames(tmp_path)[1:]
    assert [(frame.index, frame.is_whole) for frame in chosen] == [(1, False), (2, True)]
    assert [frame.index for frame in chosen[::-1]] == [2, 1]
