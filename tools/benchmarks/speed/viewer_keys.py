"""Drive `mmwave view` in a real window, and check that it plays, pauses, steps and quits.

    xvfb-run -s "-screen 0 1400x900x24 -noreset" python -m benchmarks.speed.viewer_keys

It needs xdotool, and reads the frame and the state from the window's title. The live half runs
against the emulators, and checks that the recording misses no frame while the picture is frozen.
"""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from mmwave import open_frames
from mmwave_cli.demo.radars import demo_radar

_PATIENCE_S = 120


def xdotool(*arguments: str) -> str:
    return subprocess.run(["xdotool", *arguments], capture_output=True, text=True).stdout.strip()


class Viewer:
    def __init__(self, window: str) -> None:
        self._window = window

    def press(self, *keys: str) -> None:
        xdotool("mousemove", "--window", self._window, "300", "200")
        xdotool("windowfocus", self._window)
        xdotool("key", *keys)

    def expect(self, what: str, state: str, least: int = 0, most: int = sys.maxsize) -> int:
        """Wait for the state, at a frame within the bounds, and give that frame."""
        deadline_s = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline_s:
            title = xdotool("getwindowname", self._window)
            found = re.search(rf"frame (\d+), {state}", title)
            if found and least <= int(found[1]) <= most:
                print(f"{what:<28}{title}")
                return int(found[1])
            time.sleep(0.05)
        raise SystemExit(f"{what}: expected {state} from frame {least} to {most}, not '{title}'.")


@contextmanager
def viewing(*arguments: object) -> Iterator[Viewer]:
    command = [sys.executable, "-m", "mmwave_cli", "view", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            deadline_s = time.monotonic() + _PATIENCE_S
            while not (window := xdotool("search", "--onlyvisible", "--name", "^mmwave view:")):
                if process.poll() is not None or time.monotonic() > deadline_s:
                    raise SystemExit("No window opened.")
                time.sleep(0.1)
            viewer = Viewer(window)
            yield viewer
            viewer.press("q")
            if process.wait(_PATIENCE_S):
                raise SystemExit(f"The viewer ended with status {process.returncode}.")
        finally:
            process.kill()


def pause(viewer: Viewer) -> int:
    viewer.expect("It plays", "playing", least=2)
    viewer.press("space")
    frame = viewer.expect("Space pauses", "paused")
    time.sleep(2)
    return viewer.expect("Two seconds later", "paused", frame, frame)


def main() -> None:
    scene = files("mmwave_cli.demo").joinpath("scene.toml")
    with tempfile.TemporaryDirectory() as name:
        radar, recording = Path(name, "radar.toml"), Path(name, "recording")
        radar.write_text(demo_radar("ddma").to_toml())
        with viewing("--radar", radar, "--scene", scene, "--frames", 1000) as viewer:
            at = pause(viewer)
            for keys, frame in (("Right Right", at + 2), ("Left", at + 1), ("Next", at + 11)):
                viewer.press(*keys.split())
                viewer.expect(keys, "paused", frame, frame)
            viewer.press("End")
            viewer.expect("End", "ended", 999, 999)
            viewer.press("Home")
            viewer.expect("Home", "paused", 0, 0)
            viewer.press("space")
            viewer.expect("Space resumes", "playing", least=2)

        with viewing("--radar", radar, "--sim", scene, "--record", recording) as viewer:
            at = pause(viewer)
            viewer.press("Right")
            newest = viewer.expect("Right shows the newest", "paused", least=at + 2)
        with open_frames(recording) as frames:
            damaged = sum(not frame.is_whole for frame in frames)
            print(f"Recorded {len(frames)} frames, {damaged} with lost data.")
            if damaged or len(frames) <= newest:
                raise SystemExit("The recording misses data.")


if __name__ == "__main__":
    main()
