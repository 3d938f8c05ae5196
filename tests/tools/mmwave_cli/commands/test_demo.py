import csv
import json

import numpy as np
import pytest

from mmwave_cli.demo import truth
from mmwave_cli.demo.radars import SCHEMES, demo_radar
from processing import POINT
from sim_backend import Scene


def test_the_demo_does_the_whole_job_beside_an_earlier_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Rendering the reports is slow. Their own tests render them.
    monkeypatch.setattr("mmwave_cli.reports.page.png_bytes", lambda figure, dpi: b"")
    (tmp_path / "mmwave-demo").mkdir()
    result = cli("demo")
    assert (result.status, "Warning" in result.err) == (0, False)
    assert "No board is involved" in result.out and "experimental" in result.out
    lines = [line.split() for line in result.out.splitlines()]
    assert ["TDM", "30", "30", "0", "0", "0"] in lines
    assert ["DDMA", "60", "0", "0", "0", "0"] in lines
    assert ["TB-DDMA", "60", "0", "0", "0", "0"] in lines

    assert not any((tmp_path / "mmwave-demo").iterdir())
    folder = tmp_path / "mmwave-demo-2"
    assert (folder / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "road.png").read_bytes().startswith(b"\x89PNG")
    for name in ("car ahead", "overtaking car", "far car", "oncoming car", "cyclist"):
        line = next(line for line in reversed(result.out.splitlines()) if name in line)
        _, frames, *numbers = map(float, line.removeprefix(f"  {name}").split())
        assert frames >= 19 and numbers[1::2] == pytest.approx(numbers[::2], abs=1.5)
    assert (folder / "drive" / "tracks.csv").read_text().count("\n") > 5 * 19
    for report, pictures in (("tb-ddma/design.html", 2), ("drive/capture.html", 4)):
        assert (folder / report).read_text("utf-8").count("<img") == pictures
    for scheme in SCHEMES:
        manifest = json.loads((folder / scheme / "recording" / "recording.json").read_text())
        assert manifest["sent"][-1].startswith("sensorStart")
        assert "sensorStart" in (folder / scheme / "radar.cfg").read_text()
        with (folder / scheme / "points.csv").open() as table:
            farthest = list(csv.DictReader(table))[5]
        expected = 4.2 if scheme == "tdm" else -20
        assert float(farthest["velocity_m_s"]) == pytest.approx(expected, abs=0.1)


def test_a_folder_in_use_is_left_alone(cli, tmp_path):
    (tmp_path / "scene.toml").write_text("mine")
    for output, said in ((tmp_path, "--overwrite"), (tmp_path / "scene.toml", "is a file")):
        result = cli("demo", "-o", output)
        assert result.status == 1 and said in result.err
    assert (tmp_path / "scene.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "verdicts"),
    [
        ({}, {"right": 1}),
        ({"velocity_m_s": 15 - 12.11}, {"velocity folded": 1}),
        ({"velocity_m_s": 14}, {"wrong": 1}),
        ({"azimuth_deg": 4}, {"wrong": 1}),
        ({"range_m": 21}, {"missed": 1, "extra": 1}),
    ],
)
def test_verdicts(change, verdicts):
    target = {"range_m": 20, "velocity_m_s": 15, "snr_db": 0}
    points = np.zeros(1, POINT)
    for key, value in (target | change).items():
        points[key] = value
    assert (
        +truth.tally(demo_radar("tdm"), Scene.from_dict({"targets": [target]}), [points])
        == verdicts
    )
