"""Captures in processes of their own, which signals and limits can reach."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from device_helpers import PATIENCE_S, SCENE, options_of, simulated_bytes, small_radar, wait_until
from mmwave import DeviceError, open_frames
from mmwave.device import Capture, record

pytestmark = pytest.mark.filterwarnings("ignore::mmwave.MmwaveWarning")
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

RADAR = small_radar(period_ms=20)


@pytest.fixture
def bench(mmwave_bench, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "radar.toml").write_text(RADAR.to_toml())
    return mmwave_bench(RADAR, SCENE)


@contextmanager
def capturing(bench, prelude=""):
    program = f"{prelude}\nfrom mmwave_cli.main import main; main()"
    arguments = "capture", "-r", "radar.toml", "-o", "run", "--frames=9000", "--timeout=60"
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments, *options_of(bench.connection)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_frames(folder, count):
    data = folder / "adc_data.bin"
    wait_until(lambda: data.exists() and data.stat().st_size >= count * RADAR.frame_bytes)


def kept_frames(folder):
    with open_frames(folder) as frames:
        data = b"".join(frame.data.tobytes() for frame in frames)
        assert data == simulated_bytes(RADAR, len(frames))
        return len(frames)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_an_interrupt_stops_the_radar_and_closes_the_recording(bench, tmp_path, name):
    with capturing(bench) as process:
        assert any(line.startswith("Recording") for line in process.stdout)
        wait_for_frames(tmp_path / "run", 3)
        os.killpg(process.pid, getattr(signal, name))
        said = process.communicate(timeout=PATIENCE_S)[0]
    assert process.returncode == 130
    assert f"Interrupted.\nRecorded {kept_frames('run')} frames" in said
    assert "Traceback" not in said
    assert not (bench.board.firmware.running or bench.card.recording)
    assert json.loads((tmp_path / "run/recording.json").read_text())["stop_reason"] == "interrupted"


@posix_only
def test_closing_the_terminal_is_a_normal_stop(bench, tmp_path):
    near, far = os.openpty()
    program = "from mmwave_cli.main import main; main()"
    arguments = "capture", "-r", "radar.toml", "-o", "run", *options_of(bench.connection)
    command = [sys.executable, "-c", program, *arguments]
    with subprocess.Popen(
        command, stdout=far, stderr=far, env=os.environ | {"TERM": "xterm"}
    ) as process:
        try:
            os.close(far)
            said = b""
            while said.count(b"Recording") < 2:
                said += os.read(near, 4096)
            wait_for_frames(tmp_path / "run", 3)
            os.close(near)
            for _ in ("from the shell", "from the system"):
                process.send_signal(signal.SIGHUP)
                time.sleep(0.02)
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()
    assert kept_frames("run") >= 3
    assert not (bench.board.firmware.running or bench.card.recording)
    assert json.loads((tmp_path / "run/recording.json").read_text())["stop_reason"] is None


def test_a_kill_leaves_the_frames_and_no_orphan_and_the_next_run_works(
    bench, tmp_path, quick_receiver
):
    with capturing(bench) as process:
        wait_for_frames(tmp_path / "run", 3)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    assert children
    wait_until(lambda: all(map(has_ended, children)))
    assert kept_frames("run") >= 3
    assert bench.board.firmware.running
    record(RADAR, "next", 4, bench.connection)
    assert kept_frames("next") == 4


def test_a_killed_receiver_is_named_and_leaves_the_frames(bench, tmp_path):
    others = set(psutil.Process().children())
    with Capture(RADAR, bench.connection, output="run", live_frames=0) as capture:
        wait_for_frames(tmp_path / "run", 3)
        (receiver,) = set(psutil.Process().children()) - others
        receiver.kill()
        with pytest.raises(DeviceError, match="receiving process ended"):
            capture.wait()
    assert not bench.board.firmware.running
    assert kept_frames("run") >= 3


@posix_only
def test_a_file_that_cannot_grow_ends_the_command_cleanly(bench):
    limit = 4 * RADAR.frame_bytes + 1000
    prelude = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))"
    with capturing(bench, f"import sys; sys.dont_write_bytecode = True; {prelude}") as process:
        said = process.communicate(timeout=PATIENCE_S)[0]
    assert process.returncode == 1
    assert "Error: Cannot write to run" in said
    assert not bench.board.firmware.running
    assert kept_frames("run") == 4


def test_a_script_needs_no_main_guard_and_may_forget_to_close(bench, tmp_path):
    (tmp_path / "script.py").write_text(
        "from mmwave import Radar\n"
        "from mmwave.device import Capture, Connection\n"
        "print('started')\n"
        f"capture = Capture(Radar.load('radar.toml'), {bench.connection!r}, output='run')\n"
        "print(next(iter(capture)).cube.shape)\n"
    )
    script = subprocess.run(
        [sys.executable, "script.py"], capture_output=True, text=True, timeout=PATIENCE_S
    )
    assert (script.returncode, script.stdout) == (0, "started\n(24, 4, 64)\n")
    assert not bench.board.firmware.running
    assert kept_frames("run") >= 1
