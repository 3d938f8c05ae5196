"""Points and tracks from above, in a view that grows to fit them."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from mmwave.data.points import Flag, Points
from mmwave.data.tracks import Tracks
from mmwave_cli.plots import style
from mmwave_cli.plots.panels import Panel, mark_size

_STRAYS = int(Flag.BEYOND_FILTER | Flag.ANGLE_DOUBT)
_STRAY_SHARE = 0.01
"""The view may leave out flagged points, and this share of the rest."""
_MARGIN = 1.12
_LEAST_HALF_WIDTH = {False: 0.3, True: 0.12}
"""Of the view's depth, by whether it lies sideways."""
_MOST_LABELS = 24
_LABEL_SHARE = 0.25
"""A label with a speed may take this share of the view's width."""
_TRACK_COLOURS = [colormaps["tab10"](n) for n in (0, 1, 2, 3, 4, 9, 6, 8, 5)]
_CORNERS = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]]) / 2
_LABELS = {
    "x_m": "x, to the right (m)",
    "y_m": "y, ahead (m)",
    "range_m": style.RANGE,
    "velocity_m_s": style.VELOCITY,
    "snr_db": "SNR (dB)",
    "time_s": style.TIME,
}


def track_colour(number: int) -> tuple[float, float, float, float]:
    return _TRACK_COLOURS[(number - 1) % len(_TRACK_COLOURS)]


def each_track(tracks: Tracks) -> list[Tracks]:
    """The rows of each track, in order of time."""
    rows = tracks[np.lexsort((tracks["time_s"], tracks["track"]))]
    return np.split(rows, np.flatnonzero(np.diff(rows["track"])) + 1) if len(rows) else []


class Trails:
    """A line through each track's rows, with its id at the end. From above, it ends in a box."""

    def __init__(self, ax: Axes, keys: tuple[str, str]) -> None:
        self._ax, self._keys = ax, keys
        self._lines = LineCollection([], linewidths=1.6, zorder=5)
        ax.add_collection(self._lines, autolim=False)
        look: dict[str, Any] = {"fontsize": "small", "fontweight": "bold", "annotation_clip": True}
        look |= {"textcoords": "offset points", "zorder": 6, "visible": False, "in_layout": False}
        self._labels = [ax.annotate("", (0, 0), (4, 3), **look) for _ in range(_MOST_LABELS)]
        self.artists: list[LineCollection | Text] = [self._lines, *self._labels]

    def show(self, tracks: Tracks, with_speeds: bool = False) -> None:
        lives = sorted(each_track(tracks), key=len, reverse=True)
        lines = [np.column_stack([rows[key] for key in self._keys]) for rows in lives]
        colours = [track_colour(rows["track"][0]) for rows in lives]
        ends = [tuple(line[-1]) for line in lines]
        if set(self._keys) == {"x_m", "y_m"}:
            boxes = [self._box(rows[-1]) for rows in lives]
            ends = [(box[:, 0].max(), end[1]) for box, end in zip(boxes, ends, strict=True)]
            lines += boxes
        for label in self._labels:
            label.set_visible(False)
        for label, rows, end, colour in zip(self._labels, lives, ends, colours, strict=False):
            speed = f": {rows['ground_speed_m_s'][-1]:.1f} m/s" if with_speeds else ""
            left, right = self._ax.get_xlim()
            is_at_edge = with_speeds and right - end[0] < _LABEL_SHARE * (right - left)
            label.xy, label.xyann = end, (4, 8 if is_at_edge else 3)
            label.set_horizontalalignment("right" if is_at_edge else "left")
            label.set(text=f"{rows['track'][0]}{speed}", color=colour, visible=True)
        self._lines.set_segments(lines)
        self._lines.set_color(colours)

    def _box(self, row: np.void) -> NDArray[np.float64]:
        heading = math.radians(row["heading_deg"])
        along, across = (_CORNERS * (row["length_m"], row["width_m"])).T
        corners = {
            "x_m": row["x_m"] + along * math.sin(heading) + across * math.cos(heading),
            "y_m": row["y_m"] + along * math.cos(heading) - across * math.sin(heading),
        }
        return np.column_stack([corners[key] for key in self._keys])


class CloudPanel(Panel):
    """Points from above, with the trails of tracks. Without azimuth, it shows what is measured.

    Args:
        ax: Where to draw.
        has_azimuth: Whether the points have x and y.
        fastest_m_s: The end of the colour scale of velocity, which grows if it must. With 0 the
            points have no velocity, and with None they are all grey.
        sideways: Whether ahead is to the right, which suits a road.
    """

    def __init__(
        self, ax: Axes, has_azimuth: bool, fastest_m_s: float | None, sideways: bool = False
    ) -> None:
        super().__init__(ax)
        self._sideways, self._fastest = sideways, fastest_m_s or 0.0
        if has_azimuth:
            self._keys, title = ("y_m", "x_m") if sideways else ("x_m", "y_m"), "Points from above"
            ax.set_aspect("equal")
        elif fastest_m_s != 0:
            self._keys, title = ("velocity_m_s", "range_m"), "Points (no azimuth)"
        else:
            self._keys, title = ("range_m", "snr_db"), "Points (no azimuth or velocity)"
        ax.set(title=title, xlabel=_LABELS[self._keys[0]], ylabel=_LABELS[self._keys[1]])
        self._reach = dict.fromkeys(self._keys, 1.0)
        self._ground = LineCollection([], colors="0.88", linewidths=0.8, zorder=1)
        ax.add_collection(self._ground, autolim=False)
        self._dots = ax.scatter([], [], edgecolors="0.2", zorder=3)
        if self._fastest:
            self._dots.set(array=[], cmap="coolwarm", clim=(-self._fastest, self._fastest))
            ax.figure.colorbar(
                self._dots, label=style.VELOCITY, cax=ax.inset_axes((1.03, 0, 0.04, 1))
            )
        elif fastest_m_s is None:
            self._dots.set(facecolor="0.7", edgecolor="none")
        (self._doubts,) = ax.plot([], [], "x", color="black", mew=0.7, zorder=4)
        self._doubts.set_visible(fastest_m_s is not None)
        self.trails = Trails(ax, self._keys)
        self.artists += [self._dots, self._doubts, *self.trails.artists]
        self._set_view()

    @property
    def scale(self) -> tuple[float, ...]:
        return *self._reach.values(), self._fastest

    def show(self, points: Points, tracks: Tracks | None = None) -> None:
        x, y = (points[key] for key in self._keys)
        self._dots.set_offsets(np.column_stack([x, y]))
        size = 0.65 * mark_size(points)
        # Outlines would bury the colours of a whole recording's points.
        self._dots.set(sizes=[size**2], linewidth=0.1 if len(points) > 300 else 0.4)
        doubted = points["flags"] & int(Flag.FOLD_DOUBT) > 0
        self._doubts.set_data(x[doubted], y[doubted])
        self._doubts.set_markersize(size)
        if self._fastest:
            self._dots.set_array(np.nan_to_num(points["velocity_m_s"]))
        if tracks is not None and "snr_db" not in self._keys:
            self.trails.show(tracks)
        self.fit(points, tracks)

    def fit(self, points: Points, tracks: Tracks | None = None) -> None:
        """Widen the view and the colour scale until they hold these."""
        before, is_sound = self.scale, points["flags"] & _STRAYS == 0
        points = points[is_sound] if is_sound.any() else points
        for key, reach in self._reach.items():
            needed = _extent(points[key], _STRAY_SHARE)
            if tracks is not None and key in (tracks.dtype.names or ()):
                needed = max(needed, _extent(tracks[key], 0))
            self._reach[key] = _MARGIN * needed if needed > reach else reach
        if 0 < self._fastest < (needed := _extent(points["velocity_m_s"], _STRAY_SHARE)):
            self._fastest = _MARGIN * needed
            self._dots.set_clim(-self._fastest, self._fastest)
        if self.scale != before:
            self._set_view()

    def _set_view(self) -> None:
        reach = dict(self._reach)
        if "x_m" in reach:
            reach["y_m"] = max(reach["y_m"], reach["x_m"] / 2)
            reach["x_m"] = max(reach["x_m"], _LEAST_HALF_WIDTH[self._sideways] * reach["y_m"])
            self._draw_ground(math.hypot(*reach.values()))
        for key, name in zip(self._keys, ("xlim", "ylim"), strict=True):
            limits = -reach[key] if key in ("x_m", "velocity_m_s") else 0, reach[key]
            self.ax.set(**{name: limits[::-1] if self._sideways and key == "x_m" else limits})

    def _draw_ground(self, reach_m: float) -> None:
        """Rings of range, and spokes every 30 degrees."""
        rings_m = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, reach_m)[1:]
        around = np.linspace(-np.pi / 2, np.pi / 2, 91)
        lines = [ring_m * np.column_stack([np.sin(around), np.cos(around)]) for ring_m in rings_m]
        lines += [np.outer((0, reach_m), (np.sin(a), np.cos(a))) for a in around[15:-1:15]]
        self._ground.set_segments([line[:, ::-1] if self._sideways else line for line in lines])


class TimePanel(Panel):
    """One column of points over time in grey, and that of the tracks in their colours."""

    def __init__(self, ax: Axes, key: str) -> None:
        super().__init__(ax)
        self._key, self._reach = key, 1.0
        (self._dots,) = ax.plot([], [], ".", color="0.65", markersize=2.5)
        self._trails = Trails(ax, ("time_s", key))
        self.artists += [self._dots, *self._trails.artists]
        name = _LABELS[key].partition(" (")[0]
        ax.set(title=f"{name} over time", xlabel=style.TIME, ylabel=_LABELS[key])
        ax.grid(alpha=0.3)
        self._set_view()

    @property
    def scale(self) -> tuple[float, ...]:
        return (self._reach,)

    def show(self, points: Points, tracks: Tracks) -> None:
        self._dots.set_data(points["time_s"], points[self._key])
        self._trails.show(tracks)
        needed = max(_extent(points[self._key], _STRAY_SHARE), _extent(tracks[self._key], 0))
        if needed > self._reach:
            self._reach = _MARGIN * needed
            self._set_view()

    def _set_view(self) -> None:
        self.ax.set_ylim(0 if self._key == "range_m" else -self._reach, self._reach)


def _extent(values: NDArray[Any], spared_share: float) -> float:
    """The largest magnitude, without the largest `spared_share` of them."""
    sizes = np.sort(np.abs(values[np.isfinite(values)]))
    return float(sizes[-1 - int(spared_share * len(sizes))]) if len(sizes) else 0.0
