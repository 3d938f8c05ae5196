"""Each example runs as its docstring says."""

import runpy
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_the_captured_car_is_found_in_the_file(tmp_path, monkeypatch, capsys):
    def run(name):
        monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "run-01")])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    printed = run("configure_and_capture.py")
    assert "sensorStart" in printed
    assert "Recorded 10 frames" in printed
    lines = [line for line in run("process_a_file.py").splitlines() if line.startswith("frame")]
    assert len(lines) == 10
    assert lines[0] == "frame 0: 20.0 m, -12.0 m/s, +10 degrees"


def test_the_example_tests_pass_outside_this_project(tmp_path):
    name = "test_your_own_code.py"
    (tmp_path / name).write_text((EXAMPLES / name).read_text())
    command = [sys.executable, "-m", "pytest", "-q", name]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert "2 passed" in result.stdout, result.stdout
