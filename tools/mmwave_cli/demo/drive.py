"""The demo's drive: its tracks held against the scene's bodies, as a table and as a picture."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle

from mmwave.data.tracks import Tracks
from mmwave_cli.plots import plot_tracks, style
from mmwave_cli.plots.cloud import TimePanel
from mmwave_cli.reports.tracks import plot_ego
from processing.objects import Objects
from sim_backend import Truth

_ROAD_VIEW_M: dict[str, Any] = {"xlim": (0, 52), "ylim": (8, -14.5)}
_MARGIN_M = 1.0
"""A track is a body's if it lies within this of the circle round its footprint."""


def match(truth: Truth, tracks: Tracks) -> dict[int, np.void]:
    """The nearest track of each moving body that has one, by the body's row."""
    found = {}
    for row in np.flatnonzero(truth.bodies["ground_speed_m_s"] > 0.1) if len(tracks) else ():
        body = truth.bodies[row]
        apart_m = np.hypot(tracks["x_m"] - body["x_m"], tracks["y_m"] - body["y_m"])
        if apart_m.min() < body["length_m"] / 2 + _MARGIN_M:
            found[int(row)] = tracks[apart_m.argmin()]
    return found


def truth_rows(truths: list[Truth], results: list[Objects]) -> list[list[str]]:
    """A table of truth and track for each road user in the last frame, and for the radar."""
    matches = [match(truth, found.tracks) for truth, found in zip(truths, results, strict=True)]
    keys = "x_m", "y_m", "ground_speed_m_s"
    rows = [
        ["", "Track", "Frames", "x (m)", "y (m)", "Speed (m/s)"],
        ["", "", "", *len(keys) * ["  true  found"]],
    ]
    last = truths[-1]
    for row in np.flatnonzero(last.bodies["ground_speed_m_s"] > 0.1).tolist():
        body, track = last.bodies[row], matches[-1].get(row)
        ids = Counter(int(each[row]["track"]) for each in matches if row in each)
        found = ("-" if track is None else f"{track[key]:z.1f}" for key in keys)
        pairs = (f"{body[key]:z6.1f} {text:>6}" for key, text in zip(keys, found, strict=True))
        rows.append([body["name"], ", ".join(map(str, ids)) or "-", str(ids.total()), *pairs])
    speed = f"{last.platform_velocity_m_s[1]:6.1f} {results[-1].ego['vy_m_s'][0]:6.1f}"
    return [*rows, ["the radar itself", "", "", "", "", speed]]


def count_extra(truths: list[Truth], results: list[Objects]) -> int:
    """How many tracks were never a road user's."""
    pairs = zip(truths, results, strict=True)
    own = {row["track"] for truth, found in pairs for row in match(truth, found.tracks).values()}
    return len({number for found in results for number in found.tracks["track"]} - own)


def draw_road(path: Path, truth: Truth, results: list[Objects]) -> None:
    """The last frame from above with each track's trail, over the drive's ranges and speed."""
    tracks = np.concatenate([found.tracks for found in results])
    points = np.concatenate([found.frame.points[found.is_moving] for found in results])
    last = results[-1]
    figure = style.new_figure(11, 7.2)
    layout = [["road", "road"], ["range", "ego"]]
    axes = figure.subplot_mosaic(layout, height_ratios=[2.7, 1])  # type: ignore[arg-type]
    road = axes["road"]
    for body in truth.bodies[truth.bodies["ground_speed_m_s"] > 0.1]:
        size = body["length_m"], body["width_m"]
        corner = body["y_m"] - size[0] / 2, body["x_m"] - size[1] / 2
        true = road.add_patch(Rectangle(corner, *size, color="0.87", lw=0, label="True outline"))
    alive = tracks[np.isin(tracks["track"], last.tracks["track"])]
    plot_tracks(road, alive, last.frame.points[~last.is_moving], sideways=True)
    moving = last.frame.points[last.is_moving]
    marks = road.plot(moving["y_m"], moving["x_m"], "k.", ms=4, zorder=4, label="Moving point")
    marks += road.plot([], [], "o", color="0.7", ms=4, label="Still point")
    marks += road.plot([], [], color="C0", label="Track, with its trail and ground speed")
    road.plot(0, 0, "k>", ms=9, clip_on=False)
    road.set(title="A simulated drive under DDMA, seen from above", **_ROAD_VIEW_M)
    road.legend(handles=[*marks, true], loc="lower center", ncols=4, edgecolor="none")
    TimePanel(axes["range"], "range_m").show(points, tracks)
    axes["range"].set(title="Moving points and tracks", xlim=(0, 1.06 * last.frame.time_s))
    plot_ego(axes["ego"], np.concatenate([found.ego for found in results]))
    path.write_bytes(style.png_bytes(figure))
