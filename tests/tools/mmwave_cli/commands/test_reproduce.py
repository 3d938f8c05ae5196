import re

import pytest
from matplotlib.figure import Figure

from mmwave_cli import paper


@pytest.fixture(scope="module", params=paper.FIGURES)
def named_result(request):
    return request.param, paper.reproduce(request.param, quick=True)


def test_every_result_of_the_paper_holds(named_result):
    name, result = named_result
    assert result.rows
    assert [row for row in result.rows if not row.holds] == []
    ours = {row.what: row.ours for row in result.rows}
    if name == "example-2":
        for source, speeds in (
            ("Paper's detector", [39.53, -35.58, -15.81]),
            ("Default detector", [39.53, -35.58, -15.81]),
            ("8 of 8", [0, 3.95, 3.95]),
        ):
            found = [float(ours[f"{source}: target {n}"].split()[-2]) for n in (1, 2, 3)]
            assert found == pytest.approx(speeds, abs=0.02)
    if name == "example-3":
        assert ours["One cell, paper's detector"].startswith("3: ")
        assert ours["One cell, default detector"].startswith("2: ")


def test_every_axis_label_has_a_unit(named_result):
    axes = named_result[1].figure.axes
    labels = [label for ax in axes for label in (ax.get_xlabel(), ax.get_ylabel()) if label]
    assert len(labels) >= 2
    assert all(re.search(r"\(.+\)$", label) for label in labels)


def test_the_papers_size():
    from mmwave_cli.paper.setups import paper_radar

    assert paper_radar(scheme="ddma", bands=16).cube_shape == (512, 12, 7200)
    assert paper_radar(1.5, scheme="ddma", bands=8).cube_shape == (512, 12, 900)


def test_the_command_writes_the_chosen_figure_once(cli, tmp_path):
    outcome = cli("reproduce", "Beam-Scan", "-o", tmp_path / "new")
    assert outcome.status == 0
    assert re.search(r"4 TX: sines of the beams +-1/2 0 1/2 1 +-1/2 0 1/2 1 +yes", outcome.out)
    assert "[1/1] beam-scan" in outcome.err
    (path,) = (tmp_path / "new").iterdir()
    assert (path.name, path.read_bytes()[:4]) == ("beam-scan.png", b"\x89PNG")

    again = cli("reproduce", "phases", "beam-scan", "-o", tmp_path / "new")
    assert (again.status, "--overwrite" in again.err) == (1, True)
    assert list((tmp_path / "new").iterdir()) == [path]


def test_an_unknown_figure_is_named(cli, tmp_path):
    outcome = cli("reproduce", "example2", "-o", tmp_path)
    assert (outcome.status, "example-2" in outcome.err) == (1, True)


def test_a_result_that_does_not_hold_fails_the_command(cli, tmp_path, monkeypatch):
    result = paper.Result(Figure(), [paper.Row("Points", "3", "2", False)], [])
    monkeypatch.setattr(paper, "reproduce", lambda name, quick: result)
    outcome = cli("reproduce", "phases", "-o", tmp_path)
    assert (outcome.status, "NO" in outcome.out) == (1, True)
