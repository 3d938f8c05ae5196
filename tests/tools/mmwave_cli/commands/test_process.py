import csv
import json
import tracemalloc
from dataclasses import asdict

import pytest

from helpers import make_radar
from mmwave.recording import RecordingWriter
from mmwave_cli.batch import tally
from mmwave_cli.settings import Choices
from processing import Flag, Settings
from sim_backend import Scene, Simulator

RADAR = make_radar()
SCENE = """
seed = 1
[[targets]]
range_m = 20
velocity_m_s = -12
azimuth_deg = 10
snr_db = -10
"""
COLUMNS = "frame time_s range_m velocity_m_s azimuth_deg elevation_deg x_m y_m z_m snr_db flags"


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """A folder with radar.toml, scene.toml and their recording of six frames, run-01."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "radar.toml").write_text(RADAR.to_toml())
    (tmp_path / "scene.toml").write_text(SCENE)
    options = "--radar", "radar.toml", "--scene", "scene.toml", "--frames", 6, "-o", "run-01"
    assert cli("simulate", *options).status == 0
    return tmp_path / "run-01"


def rows(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_a_simulated_recording_gives_its_scene_back(cli, run):
    outcome = cli("process", run, "-o", "points.csv")
    assert outcome.status == 0
    assert "Warning" not in outcome.err
    assert "Found 6 points in 6 frames" in outcome.out
    points = rows("points.csv")
    assert list(points[0])[:11] == COLUMNS.split()
    for number, point in enumerate(points):
        values = [float(point[key]) for key in COLUMNS.split()[:5]]
        assert values == pytest.approx([number, number / 10, 20 - 1.2 * number, -12, 10], abs=0.3)


def test_the_flags_have_the_defaults_of_the_library():
    assert asdict(Choices()) == asdict(Settings()) | {"calibration": None}


def test_flags_reach_the_chain_and_choose_frames(cli, run):
    options = "--first-frame", 2, "--frames", 3, "--min-range-m", 16, "--cfar", "CA"
    assert cli("process", run, *options, "-o", "points.csv").status == 0
    assert [point["frame"] for point in rows("points.csv")] == ["2", "3"]


def test_without_an_output_the_points_are_shown(cli, run):
    outcome = cli("process", run, "--frames", 1)
    assert outcome.out.splitlines()[-1].split()[1] == "-12.00"


def test_frames_that_lost_data_are_flagged_or_left_out(cli, run):
    frames = Simulator(RADAR, Scene.load("scene.toml")).frames(3)
    with RecordingWriter("lossy", RADAR) as writer:
        for frame in frames:
            writer.append(frame.words.data)
        writer.note_loss(RADAR.frame_bytes + 1456, RADAR.frame_bytes + 2912)
    outcome = cli("process", "lossy", "-o", "flagged.csv")
    assert "1 of 3 frames of lossy lost data (1)" in outcome.err
    assert [point["flags"] for point in rows("flagged.csv")] == ["", "lost_data", ""]
    assert "left out" in cli("process", "lossy", "--skip-lost", "-o", "whole.csv").err
    assert [point["frame"] for point in rows("whole.csv")] == ["0", "2"]


def test_a_cut_off_frame_is_left_out_with_a_warning(cli, run):
    (run.parent / "cut.bin").write_bytes((run / "adc_data.bin").read_bytes()[:-100_000])
    outcome = cli("process", "cut.bin", "--radar", "radar.toml", "-o", "points.csv")
    assert outcome.status == 0
    assert "5 whole frames are kept" in outcome.err
    assert len(rows("points.csv")) == 5


def test_an_output_is_never_replaced_unasked(cli, run):
    (run.parent / "points.csv").write_text("mine")
    outcome = cli("process", run, "-o", "points.csv")
    assert (outcome.status, (run.parent / "points.csv").read_text()) == (1, "mine")
    assert "--overwrite" in outcome.err
    assert cli("process", run, "-o", "points.csv", "--overwrite").status == 0
    assert len(rows("points.csv")) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "points.xls"], "Choose from: .csv"),
        (["--first-frame", 6], "has frames 0 to 5"),
        (["--pfa", 2], "pfa is 2"),
        (["--range-window", "han"], "Did you mean 'hann'"),
        (["--calibration", "none.toml"], "none.toml"),
        (["--dask"], "Name one with -o"),
        (["--format", "csv"], "Name one with -o"),
        (["run-01", "-o", "points"], "Give each input once"),
        (["run-01", "-o", "points.csv"], "names a folder"),
        (["missing", "-o", "points"], "missing"),
    ],
)
def test_bad_requests_are_named_and_write_nothing(cli, run, options, message):
    outcome = cli("process", run, *options)
    assert outcome.status == 1
    assert message in outcome.err
    files = {path.name for path in run.parent.rglob("*") if path.is_file()}
    assert files == {"radar.toml", "scene.toml", "adc_data.bin", "recording.json"}


def test_inputs_of_one_name_get_outputs_named_after_their_folders(cli, run):
    for name in ("a", "b"):
        (run.parent / name).mkdir()
        (run.parent / name / "adc.bin").write_bytes((run / "adc_data.bin").read_bytes())
    assert cli("process", "a/adc.bin", "b/adc.bin", "-r", "radar.toml", "-o", "out").status == 0
    assert [len(rows(f"out/{name}-adc.csv")) for name in "ab"] == [6, 6]


def test_memory_does_not_grow_with_the_length_of_a_file(cli, run):
    data, peaks = (run / "adc_data.bin").read_bytes(), []
    for repeats in (1, 5, 20):
        (run.parent / "long.bin").write_bytes(data * repeats)
        tracemalloc.start()
        outcome = cli("process", "long.bin", "-r", "radar.toml", "-o", f"{repeats}.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert f"in {6 * repeats} frames" in outcome.out
    assert peaks[2] < peaks[1] + 4 * RADAR.frame_bytes


def test_a_report_never_takes_the_place_of_another_kind_of_file(cli, run):
    before = (run / "adc_data.bin").read_bytes()
    outcome = cli("process", run, "--report", run / "adc_data.bin", "--overwrite")
    assert "must end in .html" in outcome.err
    assert (run / "adc_data.bin").read_bytes() == before


def test_a_simulation_that_cannot_fit_the_disk_is_refused_at_once(cli, run):
    options = "--radar", "radar.toml", "--scene", "scene.toml", "--frames", 10**15, "-o", "huge"
    assert "Lower --frames" in cli("simulate", *options).err
    assert not (run.parent / "huge").exists()


def test_process_its_report_and_inspect_all_tell_of_another_radar(cli, run):
    (run.parent / "scene.toml").write_text(
        f"{SCENE}[[interferers]]\ninr_db = 35\nframe_share = 0.5"
    )
    options = "--radar", "radar.toml", "--scene", "scene.toml", "--frames", 6, "-o", "run-02"
    assert cli("simulate", *options).status == 0
    outcome = cli("process", "run-02", "-o", "points.csv", "--report", "report.html")
    hit = [int(point["frame"]) for point in rows("points.csv") if point["flags"]]
    assert 0 < len(hit) < 6 == len(rows("points.csv"))
    assert f"{len(hit)} flagged interference" in outcome.out
    for text in (outcome.err, (run.parent / "report.html").read_text()):
        assert f"Another radar interferes in {len(hit)} of 6 frames" in " ".join(text.split())
    found = json.loads(cli("inspect", "run-02", "--json").out)["interference"]
    assert found["frames"] == hit
    assert (found["chirp_share"], found["rise_db"]) == pytest.approx((0.3, 20), rel=0.3)
    assert "none in the 6 frames read" in cli("inspect", run).out


def test_every_flag_has_its_line_in_the_summary():
    assert set(tally._MEANINGS) == set(Flag)
