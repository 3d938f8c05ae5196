"""What a release offered keeps working. The snapshots and examples here are never edited."""

import functools
import json
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from processing import POINT, Flag
from released.describe import commands, parameters_of, simulated_digest

HERE = Path(__file__).parent
RELEASE = json.loads((HERE / "0.1.0.json").read_text())


def breaks(old, new):
    """The ways in which a call that suited the parameters `old` would not suit `new`."""
    kinds = {name: kind for name, kind, _ in new}
    by_position = [name for name, kind, _ in old if kind.startswith("POSITIONAL")]
    if [name for name, kind, _ in new if kind.startswith("POSITIONAL")][
        : len(by_position)
    ] != by_position:
        yield f"the order is no longer {by_position}"
    yield from (
        f"{name} is gone" for name, kind, _ in old if name not in kinds and "VAR" not in kind
    )
    required = {name for name, _, is_required in old if is_required}
    yield from (f"{name} is now required" for name, _, must in new if must and name not in required)


def test_every_name_is_where_it_was_and_takes_the_same_arguments():
    broken = {}
    for place, old in RELEASE["names"].items():
        module, _, names = place.partition(":")
        try:
            value = functools.reduce(getattr, names.split("."), import_module(module))
        except AttributeError:
            broken[place] = "gone"
            continue
        if old is not None and (faults := list(breaks(old, parameters_of(value) or []))):
            broken[place] = faults
    assert broken == {}


def test_the_comparison_notices_each_kind_of_break():
    first, second = ["a", "POSITIONAL_OR_KEYWORD", True], ["b", "POSITIONAL_OR_KEYWORD", False]
    assert not list(breaks([first], [first, second]))
    for new in ([first], [second, first], [first, [*second[:2], True]]):
        assert list(breaks([first, second], new))


def test_every_command_keeps_its_flags():
    today = commands()
    for name, flags in RELEASE["commands"].items():
        assert flags.items() <= today[name].items(), name


def test_points_keep_their_columns_and_flags():
    columns = list(RELEASE["columns"].items())
    assert [(name, POINT[name].name) for name in POINT.names][: len(columns)] == columns
    assert {name: Flag[name].value for name in RELEASE["flags"]} == RELEASE["flags"]


@pytest.mark.parametrize("preset", RELEASE["presets"])
def test_every_preset_keeps_its_simulated_bytes(preset):
    assert simulated_digest(preset) == RELEASE["presets"][preset]


def test_the_released_examples_record_a_car_and_find_it(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "run-01")])
        runpy.run_path(str(HERE / "examples" / f"{name}.txt"), run_name="__main__")
        return capsys.readouterr().out

    assert "Recorded 10 frames" in run("configure_and_capture.py")
    lines = [line for line in run("process_a_file.py").splitlines() if line.startswith("frame")]
    assert (len(lines), lines[0]) == (10, "frame 0: 20.0 m, -12.0 m/s, +10 degrees")


def test_the_released_example_tests_pass_outside_this_project(tmp_path):
    name = "test_your_own_code.py"
    (tmp_path / name).write_text((HERE / "examples" / f"{name}.txt").read_text())
    command = [sys.executable, "-m", "pytest", "-q", name]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert "2 passed" in result.stdout, result.stdout
