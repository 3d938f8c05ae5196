"""Pictures of frames and points. Wherever a frame is taken, a cube [chirp, rx, sample] will do."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mmwave import Frame
from mmwave.data.points import Points
from mmwave_cli.plots import panels, style
from processing.maps import Imager

if TYPE_CHECKING:
    from processing import Processor

_MAX_COLUMNS = 2048


def plot_range_doppler(
    ax: Axes, processor: "Processor", frame: Frame | NDArray[Any], subframe: int = 0
) -> None:
    """The range-Doppler map, with the TX bands named and a circle on each point."""
    panel = panels.range_doppler_panel(ax, Imager(processor, subframe))
    points = processor.points(frame)
    panel.show(processor.range_doppler(frame, subframe), points[points["subframe"] == subframe])


def plot_range_angle(
    ax: Axes, processor: "Processor", frame: Frame | NDArray[Any], subframe: int = 0
) -> None:
    """The range-angle map, with each echo taken in its own Doppler fold."""
    panel = panels.range_angle_panel(ax, Imager(processor, subframe))
    points = processor.points(frame)
    panel.show(processor.range_doppler(frame, subframe), points[points["subframe"] == subframe])


def plot_cloud(ax: Axes, processor: "Processor", points: Points) -> None:
    """The points of one or many frames from above. A cross marks one whose fold is in doubt."""
    imagers = [Imager(processor, number) for number in range(len(processor.radar.subframes))]
    panels.CloudPanel(ax, imagers).show(points)


def plot_micro_doppler(
    ax: Axes, processor: "Processor", frames: Iterable[Frame], subframe: int = 0
) -> None:
    """Velocity over time, with one trace for each target, whatever the code.

    Each frame gives a column, and a time with no frame is left blank. It takes in the ranges from
    the settings' `min_range_m` to `max_range_m`.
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
