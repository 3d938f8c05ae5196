"""Pictures of a frame and a line of status, redrawn by blitting."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.backend_bases import Event
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mmwave import Frame
from mmwave.data.points import POINT, Flag, Points
from mmwave_cli.plots import panels
from mmwave_cli.plots.cloud import CloudPanel, TimePanel
from mmwave_cli.plots.frames import cloud_panel
from mmwave_cli.viewer.history import HISTORY_FRAMES, History
from mmwave_cli.viewer.status_line import StatusLine
from processing import Processor, RangeDoppler
from processing.maps import Imager
from processing.objects import PointFrame, Tracker

SIZE_IN = 12.0, 7.2
_TIME_BACK = "Time from this frame (s)"


class Board(ABC):
    """`load` a frame, then `draw` it. Only what changes from frame to frame is drawn again.

    Attributes:
        frame: The frame that was loaded last, and `number` its number.
        period_s: The radar's frame period.
    """

    _cloud: CloudPanel

    def __init__(
        self,
        figure: Figure,
        layout: list[list[str]],
        period_s: float,
        new_tracker: Callable[[], Tracker],
        **ratios: Any,
    ) -> None:
        self.figure, self.period_s, self.history = figure, period_s, History(new_tracker)
        self._canvas = cast(FigureCanvasAgg, figure.canvas)
        layout = [["status"] * len(layout[0]), *layout]
        self._axes = figure.subplot_mosaic(cast(Any, layout), **ratios)
        self._axes["status"].set_navigate(False)
        self._axes["status"].set_axis_off()
        self._status = StatusLine()
        self._axes["status"].add_artist(self._status)
        self._background: Any = None
        self._drawn_scales: list[tuple[float, ...]] = []
        self._canvas.mpl_connect("draw_event", self._keep_background)
        self.frame: Any = None
        self.number = self.point_count = self.track_count = 0

    @abstractmethod
    def remember(self, frame: Any, position: int) -> None:
        """Take in a frame that leads up to the one that will be shown."""

    @abstractmethod
    def load(self, frame: Any, position: int) -> None:
        """Fill the panels with a frame, which has this position in its source."""

    @property
    def harm(self) -> str:
        """What harmed the frame, or nothing."""
        return ""

    def draw(self, status: str) -> None:
        """Bring the canvas up to date. The status is red for a harmed frame."""
        self._status.text, self._status.colour = status, "C3" if self.harm else "black"
        if not self._drawn_scales:
            self._canvas.draw()
        elif self._drawn_scales != [panel.scale for panel in self._panels]:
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

    def _animate(self, shown: Sequence[panels.Panel]) -> None:
        self._panels = shown
        self._artists = [self._status, *(one for panel in shown for one in panel.artists)]
        for artist in self._artists:
            artist.set(animated=True, in_layout=False)

    def _show_objects(self, position: int) -> None:
        """Fill the view from above with a frame's points and the trails of its tracks."""
        (points, tracks), recent = self.history.at(position), self.history.tracks(position)
        self._cloud.show(points, recent[np.isin(recent["track"], tracks["track"])])
        self.point_count, self.track_count = len(points), len(tracks)

    def _keep_background(self, _: Event) -> None:
        """After any full redraw: a new scale, a zoom or a new size."""
        if self._canvas.is_saving():
            self._drawn_scales = []
            return
        self._background = self._canvas.copy_from_bbox(self.figure.bbox)
        self._drawn_scales = [panel.scale for panel in self._panels]
        self._draw_artists()

    def _draw_artists(self) -> None:
        for artist in self._artists:
            self.figure.draw_artist(artist)


class Dashboard(Board):
    """Two maps, the spectrogram and the view from above, of frames of samples.

    `frames` is the length of a recording. Without it the frames are live, and the spectrogram holds
    each column until the next frame that it was given.
    """

    def __init__(
        self,
        figure: Figure,
        processor: Processor,
        subframe: int = 0,
        frames: int | None = None,
        new_tracker: Callable[[], Tracker] | None = None,
    ) -> None:
        radar, imager = processor.radar, Imager(processor, subframe)
        super().__init__(
            figure,
            [["doppler", "angle", "cloud"], ["history", "history", "cloud"]],
            radar.frame_period_s,
            new_tracker or (lambda: Tracker(radar)),
            height_ratios=[0.08, 1, 0.7],
            width_ratios=[1, 0.8, 1.1],
        )
        self._processor, self._subframe, self._imager = processor, subframe, imager
        self._bridge_gaps, self._is_interfered = frames is None, False
        self._columns_shown = min(max(frames or HISTORY_FRAMES, 2), HISTORY_FRAMES)
        self._maps = (
            panels.range_doppler_panel(self._axes["doppler"], imager),
            panels.range_angle_panel(self._axes["angle"], imager),
        )
        self._cloud = cloud_panel(self._axes["cloud"], processor, np.zeros(0, POINT))
        times_s = np.arange(1 - self._columns_shown, 1) * radar.frame_period_s
        self._spectrogram = panels.HistoryPanel(self._axes["history"], imager, times_s)
        self._axes["history"].set_xlabel(_TIME_BACK)
        self._columns: dict[int, NDArray[np.float32]] = {}
        self._animate([*self._maps, self._cloud, self._spectrogram])

    def remember(self, frame: Frame, position: int) -> None:
        self._process(frame, position)

    def load(self, frame: Frame, position: int) -> None:
        points, maps = self._process(frame, position)
        for panel in self._maps:
            panel.show(maps, points[points["subframe"] == self._subframe])
        self._show_objects(position)
        self.frame, self.number = frame, frame.index
        self._is_interfered = bool(maps.flags & Flag.INTERFERENCE)
        near = 2 * HISTORY_FRAMES
        self._columns = {n: one for n, one in self._columns.items() if abs(n - position) < near}
        blank = held = np.full_like(self._columns[position], np.nan)
        columns = []
        for n in range(position + 1 - self._columns_shown, position + 1):
            held = self._columns.get(n, held if self._bridge_gaps else blank)
            columns.append(held)
        self._spectrogram.fill(np.column_stack(columns))

    @property
    def harm(self) -> str:
        lost = len(self.frame.lost_chirps) if self.frame else 0
        harms = [f"{lost} chirps lost data"] * (lost > 0) + ["interfered"] * self._is_interfered
        return ", ".join(harms)

    def _process(self, frame: Frame, position: int) -> tuple[Points, RangeDoppler]:
        points = self._processor.points(frame)
        maps = self._processor.range_doppler(frame, self._subframe)
        self.history.add(position, PointFrame(frame.index, frame.time_s, points))
        self._columns[position] = panels.history_column(self._imager, maps)
        return points, maps


class PointBoard(Board):
    """Ready points and their tracks: from above, and their range and velocity over time.

    `sample` is some of the points, to which the pictures are fitted at the start.
    """

    def __init__(
        self, figure: Figure, period_s: float, new_tracker: Callable[[], Tracker], sample: Points
    ) -> None:
        layout = [["cloud", "range_m"], ["cloud", "velocity_m_s"]]
        ratios = {"height_ratios": [0.08, 1, 1], "width_ratios": [1.5, 1]}
        super().__init__(figure, layout, period_s, new_tracker, **ratios)
        self._cloud = cloud_panel(self._axes["cloud"], None, sample)
        self._cloud.fit(sample)
        self._over_time = [TimePanel(self._axes[key], key) for key in ("range_m", "velocity_m_s")]
        for panel in self._over_time:
            span_s = HISTORY_FRAMES * period_s
            panel.ax.set(xlim=(-span_s, 0.08 * span_s), xlabel=_TIME_BACK)
        self._animate([self._cloud, *self._over_time])

    def remember(self, frame: PointFrame, position: int) -> None:
        self.history.add(position, frame)

    def load(self, frame: PointFrame, position: int) -> None:
        self.remember(frame, position)
        self._show_objects(position)
        self.frame, self.number = frame, frame.number
        points, tracks = self.history.points(position), self.history.tracks(position)
        for rows in (points, tracks):
            rows["time_s"] -= frame.time_s
        for panel in self._over_time:
            panel.show(points, tracks)
