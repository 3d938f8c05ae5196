"""What the pictures share: labels, colours, and a figure that needs no screen."""

import io
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from numpy.typing import ArrayLike, NDArray

RANGE = "Range (m)"
VELOCITY = "Velocity (m/s)"
AZIMUTH = "Azimuth (degrees)"
TIME = "Time (s)"
DOPPLER = "Doppler shift, as velocity (m/s)"
OVER_NOISE = "Power over noise (dB)"
MARK = "#ff4d4d"


def spaced_layout() -> ConstrainedLayoutEngine:
    """A layout that keeps a colour bar's label clear of the next picture's."""
    return ConstrainedLayoutEngine(wspace=0.04)


def new_figure(width_in: float, height_in: float) -> Figure:
    """A figure that draws into memory, and that pyplot knows nothing of."""
    figure = Figure(figsize=(width_in, height_in), dpi=100, layout=spaced_layout())
    FigureCanvasAgg(figure)
    return figure


def png_bytes(figure: Figure, dpi: float = 100) -> bytes:
    """The figure as a PNG. `savefig` would draw it twice."""
    figure.set_dpi(dpi)
    image = io.BytesIO()
    FigureCanvasAgg(figure).print_png(image, metadata={"Software": None})
    return image.getvalue()


def decibels(power: ArrayLike) -> NDArray[Any]:
    return 10 * np.log10(np.maximum(power, 1e-12))


def tx_colour(row: int) -> tuple[float, float, float, float]:
    """Ten strong colours, then their paler twins."""
    return colormaps["tab20"]((2 * row + row // 10) % 20)


def say_instead(ax: Axes, text: str) -> None:
    """Say why the axes hold nothing."""
    ax.text(0.5, 0.5, text, ha="center", va="center", color="0.3", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
