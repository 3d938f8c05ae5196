"""Opening and reading cost the same however long a capture is. Bytes read stand in for time."""

import json
import tracemalloc

import pytest

from capture_helpers import simulated
from helpers import make_radar
from mmwave import RecordingError, open_frames
from mmwave.recording import check_samples
from mmwave.recording.streams import FileStream

RADAR = make_radar()
FRAME = simulated(RADAR, 1)
FRAMES = 20 * 10**9 // len(FRAME)


@pytest.fixture
def sparse(tmp_path):
    (tmp_path / "radar.toml").write_text(RADAR.to_toml())
    path = tmp_path / "adc_data.bin"
    with path.open("wb") as file:
        for index in (0, 70000, FRAMES - 1):
            file.seek(index * len(FRAME))
            file.write(FRAME)
    yield path
    path.unlink()


@pytest.fixture
def sizes_read(monkeypatch):
    sizes, read = [], FileStream.read

    def counted(stream, start, count):
        sizes.append(count)
        return read(stream, start, count)

    monkeypatch.setattr(FileStream, "read", counted)
    return sizes


def test_a_20_gb_capture_opens_and_gives_any_frame_alone(sparse, sizes_read):
    frames = open_frames(sparse)
    assert len(frames) == FRAMES
    assert sum(sizes_read) < 2**17
    sizes_read.clear()
    assert frames[70000].words.tobytes() == frames[-1].words.tobytes() == FRAME
    assert sum(sizes_read) == 2 * len(FRAME)
    assert check_samples(frames) == []
    assert sum(sizes_read) < 2**24


def test_inspect_reads_a_bounded_part_and_says_so(sparse, sizes_read, cli):
    keys = json.loads(cli("inspect", sparse, "--json").out)
    assert (keys["frames"], keys["frames_read"], keys["loss_is_complete"]) == (FRAMES, 256, False)
    assert sum(sizes_read) < 2**28


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.h5", "folder"])
def test_convert_holds_a_few_frames_at_most(name, sparse, cli, tmp_path, monkeypatch):
    # The checks are slow to trace, and the tests above bound what they read.
    monkeypatch.setattr("mmwave.recording.check_samples", lambda frames: [])

    def peak(frames):
        tracemalloc.start()
        try:
            arguments = ("-o", tmp_path / name, "--frames", frames, "--overwrite")
            assert cli("convert", sparse, *arguments).status == 0
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert cli("convert", sparse, "-o", tmp_path / name, "--frames", 1).status == 0
    assert peak(30) < peak(2) + 4 * len(FRAME)


def test_a_cube_too_large_for_matlab_is_refused_at_once(sparse, cli, tmp_path):
    outcome = cli("convert", sparse, "-o", tmp_path / "a.mat")
    assert outcome.status == 1
    assert "Write .h5" in outcome.err
    assert len(list(tmp_path.iterdir())) == 2


def test_a_file_cut_while_open_gives_an_error(sparse):
    frames = open_frames(sparse)
    sparse.write_bytes(FRAME)
    with pytest.raises(RecordingError, match="cut while it was open"):
        frames[1]
