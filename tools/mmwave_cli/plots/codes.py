"""Pictures of a design. Of sub-frames they show the first; for another, pass `subframes[n]`."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from mmwave import Radar
from mmwave.firmware.report import rounding_errors
from mmwave.waveform import beampattern
from mmwave.waveform.beamspace.report import aimed_sector
from mmwave_cli.plots.style import AZIMUTH, DOPPLER, decibels, say_instead, tx_colour

_MAX_WRITTEN = 16
"""Beyond this many chirps or TX, a label for each would not fit."""
_SPUR_FLOOR_DB = -70


def code_lines(radar: Radar) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The Doppler lines of a static target in m/s, and each TX's share in them, [tx, line]."""
    power = np.abs(np.fft.fftshift(np.fft.fft(radar.code.weights), axes=1)) ** 2
    return _line_velocities(radar, radar.code.period), power / power.sum(axis=1, keepdims=True)


def plot_phase_codes(ax: Axes, radar: Radar) -> None:
    """The phase of each TX on each chirp of a period, as it is seen in the data.

    Args:
        ax: The axes to draw on.
        radar: A radar, or one of its `subframes`.
    """
    code = radar.code
    degrees = np.ma.masked_where(np.array(code.gains) == 0, 360 * np.array(code.turns))
    colours = colormaps["twilight"].with_extremes(bad="white")
    image = ax.imshow(degrees, cmap=colours, vmin=0, vmax=360, aspect="auto", interpolation="none")
    ax.figure.colorbar(image, ax=ax, label="Phase (degrees)", ticks=range(0, 361, 90))
    ax.set(title="Phase codes, as seen in the data", xlabel="Chirp of the period", ylabel="TX")
    step = math.ceil(len(code.tx) / _MAX_WRITTEN)
    ax.set_yticks(range(0, len(code.tx), step), map(str, code.tx[::step]))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if max(degrees.shape) > _MAX_WRITTEN:
        return
    for (row, chirp), value in np.ndenumerate(degrees.filled(np.nan)):
        text = "off" if np.isnan(value) else f"{value:.0f}"
        colour = "white" if 70 < value < 300 else "black"
        ax.text(chirp, row, text, ha="center", va="center", color=colour, fontsize="x-small")


def plot_bands(ax: Axes, radar: Radar) -> None:
    """Where in Doppler each TX puts the echo of a static target. A velocity shifts them all.

    Args:
        ax: The axes to draw on.
        radar: A radar, or one of its `subframes`.
    """
    velocity_m_s, shares = code_lines(radar)
    edge = radar.extended_max_velocity_m_s
    width = 2 * edge / radar.code.period
    powers = np.sum(np.square(radar.code.gains), axis=1, keepdims=True)
    shares = shares * powers / powers.sum()
    below = np.cumsum(shares, axis=0) - shares
    for row, tx in enumerate(radar.tx):
        used = shares[row] > 1e-5
        # The band at the edge of the axis wraps round to the other side.
        centres = np.concatenate([velocity_m_s[used], velocity_m_s[used] + 2 * edge])
        heights, bottoms = (np.tile(100 * part[row, used], 2) for part in (shares, below))
        ax.bar(centres, heights, 0.94 * width, bottoms, color=tx_colour(row), label=f"TX {tx}")
    if radar.code.period <= _MAX_WRITTEN:
        for centre in velocity_m_s[shares.sum(axis=0) < 0.01 / radar.code.period]:
            inside = max(centre, width / 4 - edge)
            ax.text(inside, 1, "empty", rotation=90, ha="center", va="bottom", color="0.4")
    ax.set(title="Band layout, for a static target", xlim=(-edge, edge), xlabel=DOPPLER)
    ax.set(ylabel="Share of the sent power (%)", ylim=(0, 105 * shares.sum(axis=0).max()))
    _tx_legend(ax, radar)


def plot_spurs(ax: Axes, radar: Radar) -> None:
    """The false Doppler lines that rounding the phases gives a static target, for each TX.

    Args:
        ax: The axes to draw on.
        radar: A radar, or one of its `subframes`.
    """
    levels_db = rounding_spurs_db(radar)
    ax.set_title("Spurs from rounding the phases")
    if levels_db.max() < _SPUR_FLOOR_DB:
        say_instead(ax, "None: the phases are played exactly.")
        return
    velocity_m_s = _line_velocities(radar, levels_db.shape[1])
    for row, tx in enumerate(radar.tx):
        shown = levels_db[row] > _SPUR_FLOOR_DB
        ax.vlines(velocity_m_s[shown], _SPUR_FLOOR_DB, levels_db[row, shown], color="0.8", lw=1)
        size = 9 - 6 * row / len(radar.tx)
        spurs = velocity_m_s[shown], levels_db[row, shown]
        ax.plot(*spurs, "o", color=tx_colour(row), markersize=size, label=f"TX {tx}")
    edge = 1.05 * radar.extended_max_velocity_m_s
    ax.set(xlim=(-edge, edge), ylim=(_SPUR_FLOOR_DB, 0), xlabel=DOPPLER)
    ax.set_ylabel("Level against the TX's echo (dBc)")
    ax.grid(axis="y", alpha=0.3)
    _tx_legend(ax, radar)


def plot_beampattern(ax: Axes, radar: Radar) -> None:
    """The transmit gain at zero elevation over DDMA at equal total power.

    Args:
        ax: The axes to draw on.
        radar: A radar, or one of its `subframes`.
    """
    ax.set_title("Transmit beampattern")
    if radar.array is None:
        say_instead(ax, "Unknown: name the antenna board.")
        return
    azimuth_deg = np.linspace(-90, 90, 1441)
    gains = beampattern(radar, np.radians(azimuth_deg), per_chirp=True)
    mean_db = decibels(gains.mean(axis=1))
    step = math.ceil(radar.code.period / _MAX_WRITTEN)
    chirps = ax.plot(azimuth_deg, decibels(gains[:, ::step]), color="0.75", lw=0.6)
    chirps[0].set_label("Single chirps")
    ax.plot(azimuth_deg, mean_db, color="C0", lw=2, label="Mean")
    if sector := aimed_sector(radar.mimo):
        left, right = np.degrees(np.arcsin(np.clip(sector, -1, 1)))
        ax.axvspan(left, right, color="C1", alpha=0.15, lw=0, label="Sector")
    ax.set(xlim=(-90, 90), xticks=range(-90, 91, 30), xlabel=AZIMUTH)
    ax.set(ylim=(-20, decibels(gains.max()) + 2), ylabel="Gain over DDMA (dB)")
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def rounding_spurs_db(radar: Radar) -> NDArray[np.float64]:
    """[tx, line]: what the played code has beyond the ideal one, over each TX's own echo."""
    _, lines = rounding_errors(radar.subframes[0])
    return decibels(np.fft.fftshift(lines, axes=1))


def _line_velocities(radar: Radar, period: int) -> NDArray[np.float64]:
    return np.fft.fftshift(np.fft.fftfreq(period)) * 2 * radar.extended_max_velocity_m_s


def _tx_legend(ax: Axes, radar: Radar) -> None:
    if len(radar.tx) <= _MAX_WRITTEN:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
