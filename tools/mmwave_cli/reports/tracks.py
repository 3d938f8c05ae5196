"""The part of a report that shows the tracks and the radar's own velocity."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mmwave.data.points import Points
from mmwave_cli.plots import plot_tracks, style
from mmwave_cli.plots.cloud import TimePanel
from mmwave_cli.reports.page import Page
from mmwave_cli.tracking.summary import TrackSummary


def add_tracks(page: Page, summary: TrackSummary, points: Points) -> None:
    """`points` are drawn in grey behind the tracks."""
    page.heading("Tracks")
    page.text(" ".join(summary.describe()))
    if summary.count:
        header, *rows = summary.rows()
        page.table(rows, header)
    if summary.stride > 1:
        page.text(f"The pictures show the tracks of one frame in {summary.stride}.")
    tracks, ego = summary.tracks, summary.ego
    figure = style.new_figure(11, 7)
    layout = [["above", "range_m"], ["above", "velocity_m_s"], ["above", "ego"]]
    axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    plot_tracks(axes["above"], tracks, points)
    for key in ("range_m", "velocity_m_s"):
        TimePanel(axes[key], key).show(points, tracks)
    plot_ego(axes["ego"], ego)
    first_s, last_s = ego["time_s"][[0, -1]]
    for key in ("range_m", "velocity_m_s", "ego"):
        axes[key].set_xlim(first_s, first_s + 1.06 * max(last_s - first_s, 0.1))
    page.picture(figure, "The tracks from above and over time, and the radar's own velocity")


def plot_ego(ax: Axes, ego: NDArray[np.void]) -> None:
    """Each component of an array of `EGO`, in a band of two standard deviations."""
    ax.set(title="The radar's own velocity", xlabel=style.TIME, ylabel=style.VELOCITY)
    if np.isnan(ego["vx_m_s"]).all() and np.isnan(ego["vy_m_s"]).all():
        style.say_instead(ax, "No frame tells it.")
        return
    for name, label in (("vy", "Ahead"), ("vx", "To the right")):
        value, spread = ego[f"{name}_m_s"], 2 * ego[f"{name}_std_m_s"]
        ax.plot(ego["time_s"], value, ".-", ms=2, lw=1, label=label)
        ax.fill_between(ego["time_s"], value - spread, value + spread, alpha=0.2, lw=0)
    ax.grid(alpha=0.3)
    ax.legend(frameon=False, fontsize="small", ncols=2)
