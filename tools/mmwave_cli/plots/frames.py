"""Pictures of frames, points and tracks."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mmwave import Frame
from mmwave.data.points import POINT, Points
from mmwave.data.tracks import Tracks
from mmwave_cli.plots import panels, style
from mmwave_cli.plots.cloud import CloudPanel
from processing.maps import Imager

if TYPE_CHECKING:
    from processing import Processor

_MAX_COLUMNS = 2048


def plot_range_doppler(
    ax: Axes, processor: "Processor", frame: Frame | NDArray[Any], subframe: int = 0
) -> None:
    """Draw the range-Doppler map, with the TX bands named and a circle on each point.

    Args:
        ax: The axes to draw on.
        processor: The processor whose radar and settings are used.
        frame: A `Frame`, or a cube [chirp, rx, sample].
        subframe: The sub-frame that is shown.
    """
    panel = panels.range_doppler_panel(ax, Imager(processor, subframe))
    points = processor.points(frame)
    panel.show(processor.range_doppler(frame, subframe), points[points["subframe"] == subframe])


def plot_range_angle(
    ax: Axes, processor: "Processor", frame: Frame | NDArray[Any], subframe: int = 0
) -> None:
    """Draw the range-angle map, with each echo taken in its own Doppler fold.

    Args:
        ax: The axes to draw on.
        processor: The processor whose radar and settings are used.
        frame: A `Frame`, or a cube [chirp, rx, sample].
        subframe: The sub-frame that is shown.
    """
    panel = panels.range_angle_panel(ax, Imager(processor, subframe))
    points = processor.points(frame)
    panel.show(processor.range_doppler(frame, subframe), points[points["subframe"] == subframe])


def plot_cloud(ax: Axes, processor: "Processor | None", points: Points) -> None:
    """Draw points from above, coloured by velocity. A cross marks one whose fold is in doubt.

    Args:
        ax: The axes to draw on. The view fits the points.
        processor: The one that found them, whose radar sets the colour scale, or None.
        points: An array of `POINT`, of one frame or many.
    """
    cloud_panel(ax, processor, points).show(points)


def plot_tracks(
    ax: Axes, tracks: Tracks, points: Points | None = None, *, sideways: bool = False
) -> None:
    """Draw each track from above: its trail relative to the radar, and its last size and speed.

    Args:
        ax: The axes to draw on. The view fits the tracks and the points.
        tracks: An array of `TRACK`, of many frames.
        points: An array of `POINT`, to draw in grey behind them.
        sideways: Whether ahead is to the right, which suits a road.
    """
    points = np.zeros(0, POINT) if points is None else points
    has_azimuth = _is_measured(np.r_[points["x_m"], tracks["x_m"]])
    panel = CloudPanel(ax, has_azimuth, None, sideways and has_azimuth)
    panel.show(points, tracks)
    panel.trails.show(tracks, with_speeds=has_azimuth)
    ax.set_title("Tracks from above" if has_azimuth else "Tracks (no azimuth)")


def cloud_panel(ax: Axes, processor: "Processor | None", points: Points) -> CloudPanel:
    """A panel for what a processor's radar measures, or without one for what `points` have."""
    if processor is None:
        return CloudPanel(
            ax, _is_measured(points["x_m"]), 1.0 * _is_measured(points["velocity_m_s"])
        )
    imagers = [Imager(processor, number) for number in range(len(processor.radar.subframes))]
    fastest_m_s = max(float(np.abs(imager.velocity_m_s).max(initial=0)) for imager in imagers)
    return CloudPanel(ax, any(imager.azimuth_deg.size for imager in imagers), fastest_m_s)


def _is_measured(values: NDArray[Any]) -> bool:
    return not len(values) or not np.isnan(values).all()


def plot_micro_doppler(
    ax: Axes, processor: "Processor", frames: Iterable[Frame], subframe: int = 0
) -> None:
    """Draw velocity over time, with one trace for each target, whatever the code.

    Each frame gives a column, and a time with no frame is left blank. It takes in the ranges from
    the settings' `min_range_m` to `max_range_m`.

    Args:
        ax: The axes to draw on.
        processor: The processor whose radar and settings are used.
        frames: The frames, in any order.
        subframe: The sub-frame that is shown.
    """
    imager = Imager(processor, subframe)
    times_s, columns = [], []
    for frame in frames:
        times_s.append(frame.time_s)
        columns.append(panels.history_column(imager, processor.range_doppler(frame, subframe)))
    if not columns:
        ax.set_title("Micro-Doppler")
        style.say_instead(ax, "There are no frames.")
        return
    first_s, span_s = min(times_s), float(np.ptp(times_s))
    usual_s = float(np.median(np.diff(np.sort(times_s)))) if len(times_s) > 1 else 0.0
    step_s = max(usual_s, processor.radar.frame_period_s, span_s / _MAX_COLUMNS)
    slots = np.rint((np.array(times_s) - first_s) / step_s).astype(np.intp)
    power = np.full((slots.max() + 1, len(columns[0])), np.nan, np.float32)
    np.fmax.at(power, slots, columns)
    panels.HistoryPanel(ax, imager, first_s + step_s * np.arange(len(power))).fill(power.T)
