"""Pictures that are set up once and filled again for each frame, so that a window can blit them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from mmwave.data.points import Points
from mmwave_cli.plots import style
from mmwave_cli.plots.codes import code_lines
from mmwave_cli.plots.peak_image import PeakImage
from processing.maps import Imager, noise_floor, velocity_axis

if TYPE_CHECKING:
    from processing import RangeDoppler

_LEAST_TOP_DB = 30
_BEAM_NOISE_DB = 10
"""The best of many beams finds this much in noise alone."""
_MAX_BANDS = 20
_MAX_SPELT_BANDS = 8


class Panel:
    """`artists` change with each frame. When `scale` changes, all must be drawn again."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.artists: list[Artist] = []
        self.top_db = _LEAST_TOP_DB

    @property
    def scale(self) -> tuple[float, ...]:
        return (self.top_db,)

    def _fit(self, levels_db: NDArray[Any]) -> bool:
        """Raise `top_db` to hold these levels, and say whether that was needed."""
        peak_db = float(np.nanmax(levels_db, initial=0))
        if peak_db <= self.top_db + 3:
            return False
        self.top_db = 10 * math.ceil((peak_db - 3) / 10)
        return True


class HeatMap(Panel):
    """Power [y, x] in dB, on cells that are centred on evenly spaced `x` and `y`."""

    def __init__(self, ax: Axes, x: NDArray[Any], y: NDArray[Any], bottom_db: float) -> None:
        super().__init__(ax)
        self.image = PeakImage(ax, origin="lower")
        self.image.set_data(np.full((len(y), len(x)), np.nan, np.float32))
        self.image.set_cmap(colormaps["viridis"].with_extremes(bad="0.9"))
        self.image.set_clim(bottom_db, self.top_db)
        ax.add_image(self.image)
        self.image.set_extent((*_edges(x), *_edges(y)))
        ax.figure.colorbar(self.image, ax=ax, label=style.OVER_NOISE, pad=0.02)
        ax.set_autoscale_on(False)
        self.artists.append(self.image)

    def fill(self, power: NDArray[Any]) -> None:
        levels_db = style.decibels(power)
        self.image.set_data(levels_db)
        if self._fit(levels_db):
            self.image.set_clim(vmax=self.top_db)


class ProfilePanel(Panel):
    """Power by range, for a radar that lacks the second axis of a map."""

    def __init__(self, ax: Axes, imager: Imager, lacking: str) -> None:
        super().__init__(ax)
        self._imager = imager
        (self._line,) = ax.plot(imager.range_m, np.zeros_like(imager.range_m), lw=1)
        self._marks = _circles(ax)
        self.artists += [self._line, self._marks]
        ax.set(title=f"Range profile ({lacking})", xlabel=style.RANGE, ylabel=style.OVER_NOISE)
        ax.set(xlim=range_limits(imager), ylim=(-10, self.top_db + 5))
        ax.grid(alpha=0.3)

    def show(self, maps: "RangeDoppler", points: Points) -> None:
        levels_db = style.decibels(self._imager.range_profile(maps))
        self._line.set_ydata(levels_db)
        ranges_m = points["range_m"]
        self._marks.set_data(ranges_m, np.interp(ranges_m, self._imager.range_m, levels_db))
        if self._fit(levels_db):
            self.ax.set_ylim(top=self.top_db + 5)


class RangeDopplerPanel(HeatMap):
    """A circle marks each point, and a square the copy of it that each TX makes.

    Where the code gives the TX no bands and tells no folds apart, as TDM, the copies say nothing,
    so the map is folded to the velocities that are measured.
    """

    def __init__(self, ax: Axes, imager: Imager) -> None:
        grid, radar = imager.grid, imager.radar
        lines_m_s, shares = code_lines(radar)
        has_band = shares.max(axis=1) > 0.6
        self._is_folded = len(imager.velocity_m_s) == grid.fine_bins and not has_band.all()
        if self._is_folded:
            bins, velocity_m_s = velocity_axis(grid, 1)
            self._bins = bins % grid.fine_bins
        else:
            count = grid.doppler.size
            self._bins = np.fft.fftshift(np.arange(count))
            velocity_m_s = np.arange(-(count // 2), (count + 1) // 2, 1.0) * grid.velocity_bin_m_s
        super().__init__(ax, velocity_m_s, imager.range_m, bottom_db=0)
        self._left, right = _edges(velocity_m_s)
        self._span = right - self._left
        ax.set(title="Range-Doppler", ylabel=style.RANGE, ylim=range_limits(imager))
        ax.set_xlabel(style.VELOCITY if self._is_folded else style.DOPPLER)

        offsets_m_s = lines_m_s[shares.argmax(axis=1)]
        self._offsets_m_s = offsets_m_s if has_band.all() and offsets_m_s.any() else np.zeros(0)
        if self._offsets_m_s.size:
            self._mark_bands(radar.tx, 2 * radar.extended_max_velocity_m_s / grid.period)
        (self._copies,) = ax.plot([], [], "s", color="white", fillstyle="none", mew=0.5)
        self._marks = _circles(ax)
        self.artists += [self._copies, self._marks]

    def show(self, maps: "RangeDoppler", points: Points) -> None:
        power = maps.folded_power if self._is_folded else maps.power
        self.fill(power[self._bins].T / np.float32(noise_floor(power)))
        ranges_m, velocity_m_s = points["range_m"], points["velocity_m_s"]
        self._marks.set_data(self._wrapped(velocity_m_s), ranges_m)
        copies = self._wrapped(velocity_m_s[:, None] + self._offsets_m_s)
        self._copies.set_data(copies.ravel(), np.repeat(ranges_m, copies.shape[1]))
        self._marks.set_markersize(mark_size(points))
        self._copies.set_markersize(0.6 * mark_size(points))

    def _wrapped(self, velocity_m_s: NDArray[Any]) -> NDArray[Any]:
        return (velocity_m_s - self._left) % self._span + self._left

    def _mark_bands(self, tx: tuple[int, ...], width_m_s: float) -> None:
        """Name each band after the TX whose echo of a static target lies in its middle."""
        count = round(self._span / width_m_s)
        if count > _MAX_BANDS:
            return
        centres = self._offsets_m_s[0] + width_m_s * np.arange(count)
        owners = np.rint((self._offsets_m_s - centres[0]) / width_m_s) % count
        names = [",".join(map(str, np.compress(owners == band, tx))) for band in range(count)]
        top = self.ax.secondary_xaxis("top")
        if count <= _MAX_SPELT_BANDS:
            names = [f"TX {name}" if name else "empty" for name in names]
        else:
            top.set_xlabel("Band of TX", fontsize="small")
        top.set_xticks(self._wrapped(centres), names, fontsize="small" if count < 5 else 7)
        borders = self._wrapped(centres + width_m_s / 2)
        across = self.ax.get_xaxis_transform()
        self.artists.append(
            self.ax.vlines(borders, 0, 1, "white", "dashed", transform=across, lw=0.6, alpha=0.6)
        )


class RangeAnglePanel(HeatMap):
    def __init__(self, ax: Axes, imager: Imager) -> None:
        super().__init__(ax, imager.azimuth_deg, imager.range_m, _BEAM_NOISE_DB)
        self._imager = imager
        ax.set(title="Range-angle", xlabel=style.AZIMUTH, ylabel=style.RANGE)
        ax.set_ylim(range_limits(imager))
        if imager.azimuth_deg[-1] > 60:
            ax.set_xticks([n for n in range(-90, 91, 30) if abs(n) <= imager.azimuth_deg[-1]])
        self._marks = _circles(ax)
        self.artists.append(self._marks)

    def show(self, maps: "RangeDoppler", points: Points) -> None:
        self.fill(self._imager.range_azimuth(maps))
        self._marks.set_data(points["azimuth_deg"], points["range_m"])
        self._marks.set_markersize(mark_size(points))


class HistoryPanel(HeatMap):
    """A column for each time: the Doppler spectrum or, where there is none, the range profile."""

    def __init__(self, ax: Axes, imager: Imager, times_s: NDArray[Any]) -> None:
        if imager.velocity_m_s.size:
            super().__init__(ax, times_s, imager.velocity_m_s, _BEAM_NOISE_DB)
            ax.set(title="Micro-Doppler", ylabel=style.VELOCITY)
        else:
            super().__init__(ax, times_s, imager.range_m, bottom_db=0)
            ax.set(title="Range over time (one chirp per TX)", ylabel=style.RANGE)
            ax.set_ylim(range_limits(imager))
        ax.set_xlabel(style.TIME)


def range_doppler_panel(ax: Axes, imager: Imager) -> RangeDopplerPanel | ProfilePanel:
    if imager.velocity_m_s.size:
        return RangeDopplerPanel(ax, imager)
    return ProfilePanel(ax, imager, "no Doppler: one chirp per TX")


def range_angle_panel(ax: Axes, imager: Imager) -> RangeAnglePanel | ProfilePanel:
    if imager.azimuth_deg.size:
        return RangeAnglePanel(ax, imager)
    cause = "antennas in one column" if imager.radar.array else "board unknown"
    return ProfilePanel(ax, imager, f"no azimuth: {cause}")


def history_column(imager: Imager, maps: "RangeDoppler") -> NDArray[np.float32]:
    """What a `HistoryPanel` shows of one frame."""
    if imager.velocity_m_s.size:
        return imager.doppler_spectrum(maps)
    return imager.range_profile(maps)


def range_limits(imager: Imager) -> tuple[float, float]:
    """The ranges that the settings keep, or the whole axis if they keep none of it."""
    end_m = _edges(imager.range_m)[1]
    near_m, far_m = imager.settings.min_range_m, min(imager.settings.max_range_m, end_m)
    return (near_m, far_m) if near_m < far_m else (0, end_m)


def _circles(ax: Axes) -> Line2D:
    return ax.plot([], [], "o", color=style.MARK, fillstyle="none")[0]


def mark_size(points: Points) -> float:
    """Marks shrink as they grow many, so that they do not hide the map."""
    return float(np.interp(len(points), (8, 30, 100), (10, 6, 4)))


def _edges(centres: NDArray[Any]) -> tuple[float, float]:
    half = (centres[-1] - centres[0]) / (2 * (len(centres) - 1)) if len(centres) > 1 else 0.05
    return float(centres[0] - half), float(centres[-1] + half)
