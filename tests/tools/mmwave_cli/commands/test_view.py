import signal
import sys
import time
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.backend_bases import FigureManagerBase, KeyEvent
from PIL import Image

from mmwave import DeviceError, open_frames
from mmwave.device import Capture
from mmwave.recording import RecordingWriter
from mmwave_cli.plots.style import new_figure
from mmwave_cli.viewer import window
from mmwave_cli.viewer.dashboard import Dashboard
from mmwave_cli.viewer.players import LivePlayer, StoredPlayer
from picture_helpers import CAR, simulate, tiny_radar
from processing import Processor
from sim_backend import Faults, Scene

RADAR = replace(tiny_radar(), frame_period_s=0.02)


class Screenless(FigureManagerBase):
    title = ""

    def show(self):
        pass

    def set_window_title(self, title):
        self.title = title


def dashboard(frames=None):
    return Dashboard(new_figure(9, 6), Processor(RADAR), frames=frames)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.setenv(name, "")
    with RecordingWriter("run", RADAR) as writer:
        for frame in simulate(RADAR, CAR, frames=4):
            writer.append(frame.words.data)
    (tmp_path / "scene.toml").write_text("[[targets]]\nrange_m = 20\nsnr_db = -5\n")
    return tmp_path


def test_the_window_obeys_keys_and_interrupts_and_blits_what_a_redraw_gives():
    board = dashboard(30)
    canvas = board.figure.canvas
    manager, view = Screenless(canvas, 1), window.Window(board)
    player = StoredPlayer(board, simulate(RADAR, CAR, frames=30), range(30))
    view.turn(player)
    for key, title in [
        (" ", "frame 0, paused"),
        ("left", "frame 0, paused"),
        ("right", "frame 1, paused"),
        ("pagedown", "frame 11, paused"),
        ("end", "frame 29, ended"),
        (" ", "frame 0, playing"),
        ("pagedown", "frame 10, paused"),
    ]:
        canvas.callbacks.process("key_press_event", KeyEvent("key_press_event", canvas, key))
        view.turn(player)
        assert manager.title == f"mmwave view: {title}"
    blitted = board.pixels()
    board.figure.set_layout_engine("none")
    canvas.draw()
    assert np.array_equal(blitted, board.pixels())

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    canvas.flush_events = lambda: signal.raise_signal(signal.SIGINT)
    view.run(player)
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert not view.is_open


def test_tracks_are_there_after_a_jump_and_stay_the_same_on_a_step_back():
    board = dashboard(90)
    player = StoredPlayer(board, simulate(RADAR, CAR, frames=90), range(90))
    player.advance(0)
    assert board.track_count == 0
    seen = {}
    for step in (10, 1, -1, 60, -68):
        player.step(step)
        player.advance(0)
        tracks = board.history.at(board.number)[1].tolist()
        assert str(seen.setdefault(board.number, tracks)) == str(tracks)
        assert board.track_count == (board.number > 2)
    assert list(seen) == [10, 11, 70, 2]


def test_a_recording_plays_at_its_own_rate_and_skips_nothing():
    board = dashboard(9)
    player = StoredPlayer(board, simulate(RADAR, CAR, frames=9), range(2, 9))
    shown = [(player.advance(now_s), board.frame.index) for now_s in (0, 0.01, 0.021, 5, 5.01)]
    assert shown == [(True, 2), (False, 2), (True, 3), (True, 4), (False, 4)]
    assert not board.history.lead_in(5, 50)


@pytest.mark.filterwarnings("ignore:Packets were lost")
def test_a_frozen_live_picture_costs_no_data(tmp_path, mmwave_bench):
    bench = mmwave_bench(RADAR, Scene.from_dict({"targets": [CAR]}), faults=Faults(lose=(3,)))
    board = dashboard()
    with Capture(RADAR, bench.connection, frames=12, output=tmp_path / "run") as capture:
        player = LivePlayer(board, capture)
        player.toggle_pause()
        deadline_s = time.monotonic() + 60
        while capture.stats.frames < 12 and time.monotonic() < deadline_s:
            assert not player.advance(0)
            time.sleep(0.01)
        player.close()
    player.step(1)
    assert player.advance(0) and player.has_ended
    assert "loss in 1 of 12 frames, 11 not drawn" in player.status()
    with open_frames(tmp_path / "run") as frames:
        assert [frame.is_whole for frame in frames] == [False] + 11 * [True]


def test_a_live_error_reaches_the_viewer(mmwave_bench):
    bench = mmwave_bench(RADAR, faults=Faults(loss=1.0))
    with Capture(RADAR, replace(bench.connection, timeout_s=0.2)) as capture:
        player = LivePlayer(dashboard(), capture)
        with pytest.raises(DeviceError):
            for _ in range(3000):
                player.advance(0)
                time.sleep(0.01)


def test_a_gif_has_each_frame_at_the_radars_pace(cli, folder):
    assert cli("view", "run", "--first-frame", 1, "-o", "run.GIF").status == 0
    with Image.open("run.GIF") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (3, 20)


def test_the_emulated_radar_is_drawn_and_recorded(cli, folder):
    live = "--sim", "scene.toml", "--frames", 3, "--record", "live"
    result = cli("view", "--radar", "run/radar.toml", *live, "-o", "live.png")
    assert "3 frames came, 0 with loss; recorded to live." in result.out
    with Image.open("live.png") as picture:
        assert picture.size == (1200, 720)


def test_clipping_is_warned_of(cli, folder):
    with RecordingWriter("loud", RADAR) as writer:
        writer.append(simulate(RADAR, CAR | {"snr_db": 75})[0].words.data)
    assert "values are clipped" in cli("view", "loud", "--micro-doppler", "-o", "loud.png").err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_without_a_screen_it_writes_a_new_png(cli, folder):
    (folder / "view.png").write_text("mine")
    result = cli("view", "-r", "run/radar.toml", "--scene", "scene.toml", "--micro-doppler")
    assert (result.status, "There is no screen" in result.err) == (0, True)
    assert (folder / "view.png").read_text() == "mine"
    with Image.open("view-2.png") as picture:
        assert picture.size == (1000, 500)


def test_without_a_toolkit_it_says_what_to_install(monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setenv("DISPLAY", "unused, as the backend is set")
    monkeypatch.setitem(sys.modules, "tkinter", None)
    with pytest.raises(window.NoWindow, match="pip install PySide6"):
        window.open_figure(4, 3)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("", "Name one thing"),
        ("run --scene scene.toml", "Name one thing"),
        ("--scene scene.toml", "--radar"),
        ("run --record more", "--record goes only with --live"),
        ("--sim scene.toml -r awr1843-ddma --micro-doppler", "--micro-doppler goes only with"),
        ("run -o out.jpg", ".png, .gif"),
        ("run --micro-doppler -o out.gif", "Choose from: .png."),
        ("run --first-frame 4 -o out.png", "from 0 to 3"),
        ("--scene scene.toml -r run/radar.toml --frames 1001 -o out.gif", "--frames 1000 or"),
        ("--sim scene.toml -r run/radar.toml --frames 9999999 -o out.gif", "--frames 1000 or"),
        (f"--scene scene.toml -r run/radar.toml --frames {10**20} -o out.gif", "Lower --frames"),
        ("run --points", "--points goes only with --live"),
        ("run --subframe 1 -o out.png", "no sub-frame 1"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(cli, folder, arguments, said):
    result = cli("view", *arguments.split())
    assert result.status == 1 and said in result.err
    assert sorted(path.name for path in folder.iterdir()) == ["run", "scene.toml"]
