"""Each example runs as its docstring says."""

import pickle
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np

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


def test_the_data_set_gives_images_and_can_go_to_a_worker(cli, tmp_path, monkeypatch):
    cli("simulate", "--radar", "awr1843-ddma", "--scene", "one-car", "--frames", 2, "-o", tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    images = import_module("torch_dataset").RadarImages(str(tmp_path))
    first = images[0]
    assert (len(images), first.dtype, first.shape[1]) == (2, np.float32, 64)
    assert first.max() > 30
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(images))[0], first)


def test_the_ros_publisher_sends_each_frame_to_a_stand_in_for_ros(monkeypatch):
    ros = MagicMock()
    messages = SimpleNamespace(
        **dict.fromkeys(["Time", "Header", "PointField", "PointCloud2"], dict)
    )
    monkeypatch.setitem(sys.modules, "rclpy", ros)
    for package in ("builtin_interfaces", "sensor_msgs", "std_msgs"):
        monkeypatch.setitem(sys.modules, f"{package}.msg", messages)
    monkeypatch.setattr(sys, "argv", ["ros2_publisher.py", "awr2944-ddma", "--frames", "2"])
    runpy.run_path(str(EXAMPLES / "ros2_publisher.py"), run_name="__main__")
    sent = [call.args[0] for call in ros.create_node().create_publisher().publish.call_args_list]
    assert len(sent) == 2
    assert all(cloud["width"] > 5 and cloud["header"]["stamp"]["sec"] > 1.7e9 for cloud in sent)
