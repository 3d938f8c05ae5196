"""The paper's three views of one RX: its map, its binary matrix, and Doppler slices."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from mmwave_cli.plots.style import DOPPLER, OVER_NOISE, RANGE, decibels
from processing import RangeDoppler
from processing.methods import binary_map

_BLOCKS = 128, 90
"""A peak is one cell in millions, so a picture shows the strongest cell of each block."""
_MARKERS = (("v", "C3", 7), ("x", "k", 6))


class View(NamedTuple):
    """What the pictures need of a map, which is too large to keep."""

    over_noise: NDArray[Any]
    """[Doppler, range] of RX 0, with zero Doppler in the middle."""
    ones: NDArray[np.bool_]
    doppler: NDArray[Any]
    range_m: NDArray[Any]
    label: str

    def slice_at(self, range_m: float) -> NDArray[Any]:
        nearest = int(np.abs(self.range_m - range_m).argmin())
        around = self.over_noise[:, nearest - 1 : nearest + 2]
        return around[:, around.max(axis=0).argmax()]


def view_of(maps: RangeDoppler, per_pulse: bool = False) -> View:
    """`per_pulse` is for pulses that are not evenly spaced, where Doppler is no velocity."""
    power = np.abs(maps.values[:, 0]) ** 2
    doppler = np.fft.fftfreq(len(power)) if per_pulse else maps.velocity_m_s
    return View(
        np.fft.fftshift(power * np.log(2) / np.median(power), axes=0),
        np.fft.fftshift(binary_map(maps), axes=0),
        np.fft.fftshift(doppler),
        maps.range_m,
        "Doppler shift (cycles per kept pulse)" if per_pulse else DOPPLER,
    )


def draw_map(ax: Axes, view: View, title: str) -> None:
    blocks = view.over_noise
    for axis, count in enumerate(_BLOCKS):
        edges = np.unique(np.linspace(0, blocks.shape[axis], count, endpoint=False).astype(int))
        blocks = np.maximum.reduceat(blocks, edges, axis=axis)
    edge = -view.doppler[0]
    extent = -edge, edge, 0, view.range_m[-1]
    image = ax.imshow(decibels(blocks.T), origin="lower", aspect="auto", extent=extent, vmin=5)
    ax.figure.colorbar(image, ax=ax, label=OVER_NOISE)
    ax.set(title=title, xlabel=view.label, ylabel=RANGE)


def draw_ones(ax: Axes, view: View, title: str) -> None:
    dopplers, ranges = np.nonzero(view.ones)
    ax.plot(view.doppler[dopplers], view.range_m[ranges], "ks", markersize=4, clip_on=False)
    ax.set(xlim=(view.doppler[0], -view.doppler[0]), ylim=(0, view.range_m[-1]))
    ax.set(title=title, xlabel=view.label, ylabel=RANGE)


def draw_slices(
    axes: Sequence[Axes],
    view: View,
    ranges_m: Sequence[float],
    title: str,
    marks: Mapping[str, NDArray[np.void]] | None = None,
) -> None:
    """One slice on each of `axes`. `marks` names up to two sets of points to show above them."""
    top = max(decibels(view.slice_at(range_m)).max() for range_m in ranges_m)
    for ax, range_m in zip(axes, ranges_m, strict=True):
        ax.plot(view.doppler, decibels(view.slice_at(range_m)), lw=0.8)
        ax.set(xlim=(view.doppler[0], -view.doppler[0]), ylim=(-10, 1.5 * top))
        ax.annotate(
            f"{range_m:g} m", (1.01, 0.5), xycoords="axes fraction", rotation=90, va="center"
        )
        ax.tick_params(labelbottom=ax is axes[-1])
        for row, (name, points) in enumerate((marks or {}).items()):
            marker, colour, size = _MARKERS[row]
            found = points["velocity_m_s"][np.abs(points["range_m"] - range_m) < 10]
            heights = np.full(len(found), (1.14 + 0.2 * row) * top)
            ax.plot(found, heights, marker, color=colour, markersize=size, label=name)
    axes[len(axes) // 2].set_ylabel(OVER_NOISE)
    axes[0].set_title(title, pad=22 if marks else None)
    axes[-1].set_xlabel(view.label)
    if marks:
        where: dict[str, Any] = {
            "loc": "lower center",
            "bbox_to_anchor": (0.5, 1),
            "borderaxespad": 0,
        }
        axes[0].legend(ncols=2, frameon=False, fontsize="small", **where)
