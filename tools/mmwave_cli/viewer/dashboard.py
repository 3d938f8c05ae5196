"""Four pictures of a frame and a line of status, redrawn by blitting."""

from typing import Any, cast

import numpy as np
from matplotlib.backend_bases import Event
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mmwave import Frame
from mmwave_cli.plots import panels
from mmwave_cli.viewer.status_line import StatusLine
from processing import Processor, RangeDoppler
from processing.maps import Imager

SIZE_IN = 12.0, 7.2
HISTORY_FRAMES = 50


class Dashboard:
    """`load` a frame, then `draw` it. Only what changes from frame to frame is drawn again.

    `frames` is the length of a recording. Without it the frames are live, and the spectrogram holds
    each column until the next frame that it was given.
    """

    def __init__(
        self, figure: Figure, processor: Processor, subframe: int = 0, frames: int | None = None
    ) -> None:
        self.figure, self._processor, self._subframe = figure, processor, subframe
        self._canvas = cast(FigureCanvasAgg, figure.canvas)
        self._bridge_gaps = frames is None
        self._columns_shown = min(max(frames or HISTORY_FRAMES, 2), HISTORY_FRAMES)
        self._imager = imager = Imager(processor, subframe)
        imagers = [Imager(processor, number) for number in range(len(processor.radar.subframes))]
        layout = [["status", "status"], ["doppler", "angle"], ["cloud", "history"]]
        axes = figure.subplot_mosaic(cast(Any, layout), height_ratios=[0.08, 1, 0.85])
        self._maps = (
            panels.range_doppler_panel(axes["doppler"], imager),
            panels.range_angle_panel(axes["angle"], imager),
        )
        self._cloud = panels.CloudPanel(axes["cloud"], imagers)
        times_s = np.arange(1 - self._columns_shown, 1) * processor.radar.frame_period_s
        self._history = panels.HistoryPanel(axes["history"], imager, times_s)
        axes["history"].set_xlabel("Time from this frame (s)")
        self._columns: dict[int, NDArray[np.float32]] = {}

        axes["status"].set_navigate(False)
        axes["status"].set_axis_off()
        self._status = StatusLine()
        axes["status"].add_artist(self._status)
        self._panels = [*self._maps, self._cloud, self._history]
        self._artists = [self._status, *(one for panel in self._panels for one in panel.artists)]
        for artist in self._artists:
            artist.set(animated=True, in_layout=False)
        self._background: Any = None
        self._drawn_tops_db: list[int] = []
        self._canvas.mpl_connect("draw_event", self._keep_background)
        self.frame: Frame | None = None
        self.point_count = 0

    def load(self, frame: Frame) -> None:
        """Process a frame, and fill the panels with it."""
        points = self._processor.points(frame)
        maps = self._processor.range_doppler(frame, self._subframe)
        for panel in self._maps:
            panel.show(maps, points[points["subframe"] == self._subframe])
        self._cloud.show(points)
        self.frame, self.point_count = frame, len(points)
        self._remember(frame.index, maps)
        self._columns = {
            index: column
            for index, column in self._columns.items()
            if abs(index - frame.index) < 2 * HISTORY_FRAMES
        }

    def missing_history(self) -> list[int]:
        """The earlier frames that the spectrogram has room for and lacks, newest first."""
        newest = self.frame.index if self.frame else 0
        earlier = range(newest - 1, max(newest - self._columns_shown, -1), -1)
        return [index for index in earlier if index not in self._columns]

    def add_history(self, frame: Frame) -> None:
        self._remember(frame.index, self._processor.range_doppler(frame, self._subframe))

    def draw(self, status: str) -> None:
        """Bring the canvas up to date. The status is red for a frame that lost data."""
        self._fill_history()
        is_damaged = self.frame is not None and not self.frame.is_whole
        self._status.text, self._status.colour = status, "C3" if is_damaged else "black"
        if not self._drawn_tops_db:
            self._canvas.draw()
        elif self._drawn_tops_db != [panel.top_db for panel in self._panels]:
            # A new scale needs no new layout, which would take most of the time.
            layout = self.figure.get_layout_engine()
            self.figure.set_layout_engine("none")
            self._canvas.draw()
            self.figure.set_layout_engine(layout)
        else:
            self._canvas.restore_region(self._background)
            self._draw_artists()
            self._canvas.blit(self.figure.bbox)

    def pixels(self) -> NDArray[np.uint8]:
        """A copy of what was drawn last, [row, column, (red, green, blue)]."""
        return np.array(self._canvas.buffer_rgba())[..., :3]

    def _remember(self, index: int, maps: RangeDoppler) -> None:
        self._columns[index] = panels.history_column(self._imager, maps)

    def _fill_history(self) -> None:
        if self.frame is None:
            return
        blank = held = np.full_like(self._columns[self.frame.index], np.nan)
        columns = []
        for index in range(self.frame.index + 1 - self._columns_shown, self.frame.index + 1):
            held = self._columns.get(index, held if self._bridge_gaps else blank)
            columns.append(held)
        self._history.fill(np.column_stack(columns))

    def _keep_background(self, _: Event) -> None:
        """After any full redraw: a new colour scale, a zoom or a new size."""
        if self._canvas.is_saving():
            self._drawn_tops_db = []
            return
        self._background = self._canvas.copy_from_bbox(self.figure.bbox)
        self._drawn_tops_db = [panel.top_db for panel in self._panels]
        self._draw_artists()

    def _draw_artists(self) -> None:
        for artist in self._artists:
            self.figure.draw_artist(artist)
