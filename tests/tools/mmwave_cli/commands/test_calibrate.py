"""`mmwave calibrate`, and `mmwave process` with what it writes."""

import csv

import pytest

from benchmarks.accuracy.calibration import record, reflector, small_radar, unit
from mmwave.recording import RecordingWriter
from mmwave.waveform.calibration import Calibration, mirrored

RADAR = small_radar()


def write(folder, *targets, played=None):
    with RecordingWriter(folder, RADAR) as writer:
        for frame in record(RADAR, unit(1), *targets, played=played, frames=3):
            writer.append(frame.words.data)
    return folder


@pytest.fixture
def corner(tmp_path):
    return write(tmp_path / "corner", reflector(azimuth_deg=11))


def test_calibrate_then_process(cli, tmp_path, corner):
    file, points = tmp_path / "calibration.toml", tmp_path / "points.csv"
    position = "--range-m", 6, "--azimuth-deg", 11, "--elevation-deg", 0
    status, out, err = cli("calibrate", corner, *position, "--first-frame", 1, "-o", file)
    assert (status, err) == (0, "")
    for text in ("2 of 3, from frame 1", "TX 1 in 1", "dB in band 3", "+0.060 m", "RX 3"):
        assert text in out
    drive = write(tmp_path / "drive", reflector(range_m=20, azimuth_deg=-40))
    assert cli("process", drive, "--calibration", file, "-o", points).status == 0
    with points.open() as lines:
        rows = list(csv.DictReader(lines))
    assert [float(row["azimuth_deg"]) for row in rows] == pytest.approx([-40] * 3, abs=0.25)
    assert [float(row["range_m"]) for row in rows] == pytest.approx([20] * 3, abs=0.005)


def test_defaults_are_said_and_nothing_is_written_unasked(cli, corner):
    status, out, _ = cli("calibrate", corner)
    assert status == 0 and out.count("was not given") == 3 and "Nothing was written" in out


def test_a_wrong_sign_is_said_once_with_its_cure(cli, tmp_path):
    folder = write(tmp_path / "corner", reflector(), played=mirrored(RADAR.code))
    status, out, err = cli("calibrate", folder)
    assert status == 0 and "Warning: The phase sign is wrong" in err
    assert "NOT as stated" in out and (out + err).count("set phase_sign = 1") == 1


def test_an_old_file_is_kept_unless_a_new_one_may_and_does_replace_it(cli, tmp_path, corner):
    file = tmp_path / "calibration.toml"
    file.write_text("mine")
    status, _, err = cli("calibrate", corner, "-o", file)
    assert status == 1 and "--overwrite" in err
    status, _, err = cli("calibrate", write(tmp_path / "empty"), "-o", file, "--overwrite")
    assert status == 1 and "No echo" in err
    assert file.read_text() == "mine" and len(list(tmp_path.iterdir())) == 3
    assert cli("calibrate", corner, "-o", file, "--overwrite").status == 0
    assert Calibration.load(file).measured.frames == 3


@pytest.mark.parametrize(
    ("flags", "said"), [(("--first-frame", 3), "from 0 to 2"), (("-o", "points.csv"), ".toml")]
)
def test_bad_options(cli, corner, flags, said):
    status, _, err = cli("calibrate", corner, *flags)
    assert status == 1 and said in err


def test_a_radar_file_is_never_replaced(cli, corner):
    assert cli("calibrate", corner, "-o", corner / "radar.toml", "--overwrite").status == 1
    assert (corner / "radar.toml").read_text() == RADAR.to_toml()


def test_process_shows_the_code_that_the_calibration_found_and_warns_once(cli, tmp_path):
    folder = write(tmp_path / "corner", reflector(azimuth_deg=11), played=mirrored(RADAR.code))
    cli("calibrate", folder, "--azimuth-deg", 11, "-o", tmp_path / "found.toml")
    _, out, err = cli("process", folder, "--calibration", tmp_path / "found.toml")
    assert "in bands 0, 3, 2 of 4" in out
    assert (err.count("that code is used"), err.count("opposite of the config's")) == (1, 0)
