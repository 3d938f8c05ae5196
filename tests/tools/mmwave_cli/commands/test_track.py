import csv
import json
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from mmwave import DeviceError
from mmwave.recording import RecordingWriter
from mmwave_cli.reports.page import Page
from mmwave_cli.tracking import summary
from mmwave_cli.tracking.live_input import LivePoints
from picture_helpers import CAR, simulate, tiny_radar
from processing.objects import EGO, TRACK, Objects
from stream_helpers import floats, packet

RADAR = replace(tiny_radar(), frame_period_s=0.05)
POSTS = [{"range_m": 30 + n, "azimuth_deg": 20 * n, "snr_db": 0} for n in (-1, 1)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A recording of a car and two posts, and a stream of a walker who is unseen in frame 8."""
    monkeypatch.chdir(tmp_path)
    with RecordingWriter("run", RADAR) as writer:
        for frame in simulate(RADAR, CAR, *POSTS, frames=10):
            writer.append(frame.words.data)
    clouds = [[(1, 3 + 0.1 * n, 0, 0.96), (-2, 5, 0, 0)][n == 8 :] for n in range(12)]
    tlvs = [{1: floats(c), 7: struct.pack("<2h", 250, 600) * len(c)} for c in clouds]
    Path("walk.dat").write_bytes(b"".join(packet(n, each) for n, each in enumerate(tlvs)))
    return tmp_path


def table(path):
    with open(path) as file:
        rows = list(csv.DictReader(file))
    return {key: np.array([float(row[key] or "nan") for row in rows]) for key in rows[0]}


def test_a_recording_gives_one_track_and_a_radar_that_stands(cli, folder):
    result = cli("track", "run", "-o", "tracks.csv", "--ego", "ego.csv")
    assert result.status == 0 and "Found 1 track in 10 frames" in result.out
    tracks, ego = table("tracks.csv"), table("ego.csv")
    assert tracks["frame"].tolist() == list(range(3, 10)) and set(tracks["track"]) == {1}
    assert tracks["range_m"] == pytest.approx(20 - 12 * tracks["time_s"], abs=0.2)
    assert tracks["velocity_m_s"] == pytest.approx(-12, abs=0.1)
    assert tracks["x_m"] / tracks["y_m"] == pytest.approx(np.tan(np.radians(10)), abs=0.02)
    assert ego["frame"].tolist() == list(range(10))
    assert ego["vy_m_s"].tolist() == 10 * [0]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "npy"])
def test_saved_points_give_the_same_tracks(cli, folder, suffix):
    cli("process", "run", "-o", f"points.{suffix}")
    cli("track", "run", "-o", "direct.csv")
    assert cli("track", f"points.{suffix}", "-r", "run/radar.toml", "-o", "saved.csv").status == 0
    for key, values in table("direct.csv").items():
        assert table("saved.csv")[key] == pytest.approx(values, abs=0.01, nan_ok=True)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("", "holds no point"),
        ("0,0,1,1,0", "5 values for 6 columns"),
        ("0,0,1,fast,0,1", "fast"),
        ("1,0.1,1,1,0,1\n0,0,1,1,0,1", "Sort its rows"),
        ("0,,1,1,0,1", "Sort its rows"),
        ("0,0,1,,0,1", "no velocity"),
    ],
)
def test_a_bad_table_of_points_is_refused(cli, tmp_path, rows, said):
    (tmp_path / "a.csv").write_text(f"frame,time_s,range_m,velocity_m_s,x_m,y_m\n{rows}\n")
    result = cli("track", tmp_path / "a.csv", "-o", tmp_path / "tracks.csv")
    assert result.status == 1 and said in result.err
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_a_stream_is_tracked_through_a_missed_frame_into_parquet(cli, folder):
    parquet = pytest.importorskip("pyarrow.parquet")
    assert cli("track", "walk.dat", "-o", "tracks.parquet").status == 0
    tracks = parquet.read_table("tracks.parquet").to_pydict()
    assert tracks["frame"] == list(range(tracks["frame"][0], 12)) and set(tracks["track"]) == {1}
    assert tracks["points"][-5:] == [1, 0, 1, 1, 1] and tracks["z_m"][-1] is None
    assert (tracks["x_m"][-1], tracks["y_m"][-1]) == pytest.approx((1, 4.1), abs=0.15)


def test_mcap_has_a_message_for_every_frame_on_ros_axes(cli, folder):
    reader = pytest.importorskip("mcap_ros2.reader")
    flags = "--start-time", 1000, "--topic", "/front", "--frame-id", "bumper"
    assert cli("track", "walk.dat", "-o", "tracks.mcap", *flags).status == 0
    tracks, boxes = (
        [each.ros_msg for each in reader.read_ros2_messages("tracks.mcap", [topic])]
        for topic in ("/front", "/front/markers")
    )
    assert len(tracks) == len(boxes) == 12 and not tracks[0].tracks
    last, (track,), (_, box) = tracks[-1], tracks[-1].tracks, boxes[-1].markers
    assert (last.header.stamp.sec, last.header.frame_id) == (1001, "bumper")
    assert (track.position.x, track.position.y) == pytest.approx((4.1, -1), abs=0.15)
    assert track.velocity.x == pytest.approx(1, abs=0.15)
    assert track.uuid.uuid[-1] == box.id == 1 and box.pose.position.x == track.position.x


@pytest.mark.parametrize("command", ["process", "track"])
def test_a_streams_report_has_its_damage_and_its_tracks(cli, folder, monkeypatch, command):
    monkeypatch.setattr(Page, "picture", lambda page, figure, text: page.text(text))
    data = Path("walk.dat").read_bytes()
    Path("walk.dat").write_bytes(data[:170] + data[190:])
    assert cli(command, "walk.dat", "--report", "walk.html").status == 0
    text = Path("walk.html").read_text("utf-8")
    assert "Damaged packets were skipped" in text and "No damage" not in text
    assert "Found 1 track in 11 frames" in text and "is assumed" in text


def test_a_stream_is_viewed(cli, folder):
    assert cli("view", "walk.dat", "--first-frame", 9, "-o", "walk.gif").status == 0
    with Image.open("walk.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (3, 100)
    assert "needs samples" in cli("view", "walk.dat", "--micro-doppler", "-o", "a.png").err


@pytest.mark.parametrize("flags", [("-r", "run/radar.toml"), ("-r", "awr1843-tdm", "--points")])
def test_an_emulated_radar_gives_live_the_tracks_of_its_recording(cli, folder, flags):
    Path("scene.toml").write_text("[[targets]]\nrange_m = 9\nvelocity_m_s = 2\nsnr_db = 0\n")
    live = "--sim", "scene.toml", "--frames", 8, "--record", "live"
    result = cli("track", *flags, *live, "-o", "live.csv")
    assert result.status == 0 and "8 frames came" in result.out, result.err
    assert table("live.csv")["velocity_m_s"] == pytest.approx(2, abs=0.2)
    cli("track", "live", "-o", "stored.csv")
    assert Path("live.csv").read_text() == Path("stored.csv").read_text()


def test_a_demos_points_are_captured_inspected_processed_and_viewed(cli, folder):
    live = "-r", "awr1843-tdm", "--points", "--sim", "one-car", "--frames", 3
    assert "Recorded 3 frames of points" in cli("capture", *live, "-o", "demo").out
    assert json.loads(cli("inspect", "demo", "--json").out)["frames"] == 3
    assert "Found 3 points in 3 frames" in cli("process", "demo", "-o", "points.ply").out
    assert "3 frames came, and 0 went missing" in cli("view", *live, "-o", "live.png").out


def test_a_demos_car_beyond_the_tdm_span_is_tracked_at_its_true_azimuth(cli, folder):
    result = cli(
        "track", "-r", "awr1843-tdm", "--points", "--sim", "one-car", "--frames", 6, "-o", "a.csv"
    )
    assert result.status == 0 and table("a.csv")["velocity_m_s"] == pytest.approx(-12, abs=0.3)
    assert table("a.csv")["azimuth_deg"] == pytest.approx(10, abs=1)


def test_a_table_is_no_name_for_a_folder_of_points(cli, folder):
    result = cli(
        "capture", "-r", "awr1843-tdm", "--points", "--sim", "one-car", "--frames", 1, "-o", "a.csv"
    )
    assert result.status == 1 and "mmwave process a -o a.csv" in result.err
    assert not Path("a.csv").exists()


def test_a_table_of_tracks_and_an_empty_file_are_called_so(cli, folder):
    cli("track", "walk.dat", "-o", "tracks.csv")
    assert "holds tracks, not points" in cli("view", "tracks.csv", "-o", "a.png").err
    for name in ("a.csv", "a.npy", "a.parquet", "a.dat"):
        Path(name).touch()
        assert f"{name} is empty" in cli("track", name).err


def test_the_help_names_files_and_seconds(cli):
    said = cli("track", "--help").out
    assert all(each in said for each in ("--ego PATH", "--save-points PATH", "--coast-s SECONDS"))


@pytest.mark.parametrize(("ending", "status"), [(KeyboardInterrupt, 0), (DeviceError("Gone."), 1)])
def test_a_live_run_keeps_its_tracks_however_it_ends(cli, folder, monkeypatch, ending, status):
    from mmwave.recording.formats.point_stream import open_point_stream

    def frames(_):
        yield from open_point_stream("walk.dat")
        raise ending

    monkeypatch.setattr(LivePoints, "start", frames)
    result = cli("track", "-r", "awr1843-tdm", "--sim", "one-car", "--points", "-o", "tracks.csv")
    assert result.status == status and table("tracks.csv")["frame"][-1] == 11


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("", "Name one thing"),
        ("run -o tracks.ply", ".csv, .parquet"),
        ("run -o a.csv --ego a.csv", "its own name"),
        ("run -o a.csv --ego ego.mcap", "a table"),
        ("run -o a.csv --report a.pdf", ".html"),
        ("run -o a.csv --confirm-frames 1", "from 2 to"),
        ("run -o a.csv --coast-s nan", "from 0 to"),
        ("run --port COM3", "--port goes only with --live"),
        ("walk.dat --pfa 1e-3", "Leave out --pfa"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(cli, folder, arguments, said):
    result = cli("track", *arguments.split())
    assert result.status == 1 and said in result.err
    assert sorted(path.name for path in folder.iterdir()) == ["run", "walk.dat"]


def test_the_summary_counts_all_in_bounded_memory(monkeypatch):
    monkeypatch.setattr(summary, "SAMPLE_ROWS", 100)
    gathered = summary.TrackSummary()
    for frame in range(1000):
        tracks = np.zeros(2, TRACK)
        tracks["frame"], tracks["track"] = frame, (1, 2 + frame // 10)
        gathered.add(Objects(None, tracks, np.zeros(1, EGO), None, None))
    assert (gathered.count, gathered.stride) == (101, 32)
    assert gathered.tracks["frame"][::2].tolist() == list(range(0, 1000, 32))
    assert gathered.rows()[1][:2] == ["1", "0 to 999"]
    assert len(gathered.rows()) == 1 + summary.LISTED_TRACKS
