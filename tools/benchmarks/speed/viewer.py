"""Pictures a second of `mmwave view` on the reference frame, with 32 targets. The target is 10.

    export OPENBLAS_NUM_THREADS=1  # as the `mmwave` command sets it
    python -m benchmarks.speed.viewer
    xvfb-run -s "-screen 0 1400x900x24 -noreset" python -m benchmarks.speed.viewer

A picture takes in the whole chain, the maps, the drawing and the copy to the window. Without a
screen it measures all but that copy, and says so.
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from benchmarks.trials import build_radar, scattered, scenes
from mmwave import Frame, StoredFrames
from mmwave_cli.plots.style import new_figure
from mmwave_cli.viewer.dashboard import SIZE_IN, Dashboard
from mmwave_cli.viewer.players import StoredPlayer
from mmwave_cli.viewer.window import NoWindow, Window, open_figure
from processing import Processor

_WARM_UP = 10


class Looped(StoredFrames):
    """A few frames in memory, over and over."""

    def __init__(self, frames: list[Frame], count: int) -> None:
        self.radar, self._frames, self._count = frames[0].radar, frames, count

    def __len__(self) -> int:
        return self._count

    def _read(self, index: int) -> Frame:
        frame = self._frames[index % len(self._frames)]
        return replace(frame, index=index, time_s=index * self.radar.frame_period_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pictures", type=int, default=100)
    pictures = parser.parse_args().pictures
    # Frames follow each other without a gap, so that the radar's own rate is not the limit.
    radar = build_radar()
    radar = replace(radar, frame_period_s=radar.active_s)
    drawn = [frame for _, frame in scenes(radar, scattered(radar, 32, (20, 45)), _WARM_UP)]
    frames = Looped(drawn, _WARM_UP + pictures)
    try:
        figure, has_window = open_figure(*SIZE_IN), True
    except NoWindow as reason:
        print(f"{reason} Drawing into memory only.")
        figure, has_window = new_figure(*SIZE_IN), False
    dashboard = Dashboard(figure, Processor(radar), frames=len(frames))
    player = StoredPlayer(dashboard, frames, range(len(frames)))
    window = Window(dashboard) if has_window else None

    def play_to(count: int) -> None:
        while player.pictures < count:
            if window:
                window.turn(player)
            elif player.advance(time.monotonic()):
                dashboard.draw(player.status())

    play_to(_WARM_UP)
    start = np.array([time.perf_counter(), time.process_time()])
    play_to(len(frames))
    wall_s, cpu_s = [time.perf_counter(), time.process_time()] - start
    width, height = figure.canvas.get_width_height()
    print(f"{type(figure.canvas).__name__}, {width} x {height}, {dashboard.point_count} points")
    print(f"{pictures / wall_s:.1f} pictures/s, {1e3 * cpu_s / pictures:.0f} ms of CPU each")


if __name__ == "__main__":
    main()
