"""The report of a capture: health, maps and points."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from mmwave import Frame, StoredFrames
from mmwave.data.points import Flag, Points, flag_names
from mmwave_cli import plots
from mmwave_cli.plots import style
from mmwave_cli.reports.page import Page
from mmwave_cli.reports.point_summary import PointSummary
from processing import Processor

_MAX_READ_FRAMES = 200
_MAX_LOSS_BARS = 400
_MAX_LISTED_POINTS = 20
_COLUMNS = {
    "range_m": style.RANGE,
    "velocity_m_s": style.VELOCITY,
    "azimuth_deg": style.AZIMUTH,
    "elevation_deg": "Elevation (degrees)",
    "snr_db": "SNR (dB)",
}


def add_capture(
    page: Page,
    frames: StoredFrames,
    processor: Processor,
    summary: PointSummary,
    warnings: Iterable[str],
) -> None:
    """`summary` holds the points that `processor` found in `frames`."""
    page.listing("Processing settings", _describe_settings(processor))
    page.heading("Health")
    spread = range(0, len(frames), math.ceil(len(frames) / _MAX_READ_FRAMES))
    _add_health(page, frames, spread, list(warnings))
    # Frames that were cut out of a longer capture keep their numbers.
    shown = next((frame for frame in frames if frame.index == summary.busiest_frame), frames[0])
    _add_maps(page, processor, shown)
    if spread.step > 1:
        page.text(f"The spectrogram and the ADC levels show one frame in {spread.step}.")
    add_points(page, summary, processor, (frames[n] for n in spread))


def _describe_settings(processor: Processor) -> str:
    values = vars(processor.settings) | {"calibrated": processor.calibration is not None}
    return "\n".join(f"{key} = {value}" for key, value in values.items())


def _add_health(page: Page, frames: StoredFrames, spread: range, warnings: list[str]) -> None:
    radar = frames.radar
    lost = np.fromiter((len(frame.lost_chirps) for frame in frames), np.int32, len(frames))
    if damaged := np.count_nonzero(lost):
        warnings.append(
            f"{damaged:,} of {len(frames):,} frames miss data, in {lost.sum():,} chirps. The "
            "points of those frames are flagged lost_data."
        )
    page.remarks("warning", warnings)
    if not warnings:
        page.remarks("ok", ["No loss is known, and the checks of the samples found nothing."])
    duration_s = frames[-1].time_s - frames[0].time_s + radar.frame_period_s
    page.table([("Frames", f"{len(frames):,}"), ("Duration", f"{duration_s:.4g} s")])

    figure = style.new_figure(11, 2.8)
    left, right = figure.subplots(1, 2)
    first = frames[0].index
    starts = np.arange(0, len(lost), math.ceil(len(lost) / _MAX_LOSS_BARS))
    worst = 100 * np.maximum.reduceat(lost, starts) / radar.frame_chirps
    left.stairs(worst, first + np.r_[starts, len(lost)] - 0.5, fill=True, color="C3")
    left.set(title="Loss", xlabel="Frame", ylabel="Chirps with lost data (%)")
    left.set_ylim(0, max(1, 1.1 * worst.max()))
    if not damaged:
        left.text(0.5, 0.5, "none", ha="center", color="0.3", transform=left.transAxes)
    _plot_levels(right, first + np.array(spread), (frames[n] for n in spread))
    for ax in (left, right):
        ax.set_xlim(first - 0.5, first + len(lost) - 0.5)
        ax.locator_params("x", integer=True, min_n_ticks=1)
    page.picture(figure, "Lost chirps and ADC levels, frame by frame")


def _plot_levels(ax: Axes, numbers: Iterable[int], frames: Iterable[Frame]) -> None:
    """The RMS of each RX shows a dead channel, and the peak shows clipping."""
    levels = []
    for frame in frames:
        radar, cubes = frame.radar, [part.cube for part in frame.subframes]
        parts = [part for cube in cubes for part in (cube.real, cube.imag)]
        peak = max(max(float(part.max()), -float(part.min())) for part in parts)
        mean = np.mean([np.mean(np.abs(cube) ** 2.0, axis=(0, 2)) for cube in cubes], axis=0)
        levels.append([peak**2, *(mean / radar.adc.words_per_sample)])
    levels_db = style.decibels(np.array(levels) / 4 ** (radar.adc.bits - 1))
    numbers = list(numbers)
    ax.plot(numbers, levels_db[:, 0], "k.-", ms=3, lw=1, label="Peak")
    lines = ax.plot(numbers, levels_db[:, 1:], ".-", ms=3, lw=1)
    for line, rx in zip(lines[:8], radar.rx, strict=False):
        line.set_label(f"RX {rx}, RMS")
    ax.set(title="ADC level", xlabel="Frame", ylabel="Level (dB of full scale)")
    ax.set_ylim(min(levels_db.min() - 6, -40), max(levels_db.max(), 0) + 3)
    ax.grid(alpha=0.3)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")


def _add_maps(page: Page, processor: Processor, frame: Frame) -> None:
    page.heading(f"Frame {frame.index}")
    points = processor.points(frame)
    page.text(
        f"No frame has more points than this one's {len(points)}. A circle marks a point, and a "
        "square the copy of it that each TX makes."
    )
    if not frame.is_whole:
        page.remarks("warning", ["This frame lost data. A long gap smears its maps."])
    if (points["flags"] & Flag.INTERFERENCE).any():
        page.remarks("warning", ["This frame had another radar's bursts. Its maps are repaired."])
    for number in range(len(frame.subframes)):
        figure = style.new_figure(11, 4.4)
        if frame.radar.later_subframes:
            figure.suptitle(f"Sub-frame {number}")
        left, right = figure.subplots(1, 2)
        plots.plot_range_doppler(left, processor, frame, number)
        plots.plot_range_angle(right, processor, frame, number)
        page.picture(figure, "The range-Doppler and range-angle maps")
    if len(points) > _MAX_LISTED_POINTS:
        page.text(f"These are the {_MAX_LISTED_POINTS} strongest.")
        points = points[np.sort(np.argsort(points["snr_db"])[-_MAX_LISTED_POINTS:])]
    if len(points):
        rows = [
            [
                *("" if np.isnan(point[key]) else f"{point[key]:z.2f}" for key in _COLUMNS),
                flag_names(int(point["flags"])),
            ]
            for point in points
        ]
        page.table(rows, [*_COLUMNS.values(), "Flags"])


def add_points(
    page: Page,
    summary: PointSummary,
    processor: Processor | None,
    frames: Iterable[Frame] | None = None,
) -> None:
    """Counts and pictures of all points, with the spectrogram of `frames` if there are samples."""
    page.heading("Points")
    rows = [("Points", f"{summary.count:,}")]
    rows += [("Mean for a frame", f"{summary.count / max(summary.frames, 1):.1f}")]
    rows += [(f"Flagged {flag_names(flag)}", f"{n:,}") for flag, n in summary.flagged.items()]
    page.table(rows)
    sample = summary.sample
    if len(sample) < summary.count:
        page.text(f"The pictures show {len(sample):,} of the points, chosen at random.")
    figure = style.new_figure(11, 6.4)
    (cloud, ranges), (spectrogram, strengths) = figure.subplots(2, 2)
    plots.plot_cloud(cloud, processor, sample)
    if processor and frames:
        plots.plot_micro_doppler(spectrogram, processor, frames)
    else:
        _plot_pairs(spectrogram, sample, "time_s", "velocity_m_s", "Velocity over time")
    _plot_pairs(ranges, sample, "time_s", "range_m", "Range over time")
    _plot_pairs(strengths, sample, "range_m", "snr_db", "Strength by range")
    page.picture(figure, "All points from above, over time and by strength")


def _plot_pairs(ax: Axes, points: Points, x: str, y: str, title: str) -> None:
    labels = _COLUMNS | {"time_s": style.TIME}
    ax.plot(points[x], points[y], ".", markersize=3)
    ax.set(title=title, xlabel=labels[x], ylabel=labels[y])
    ax.grid(alpha=0.3)
    if not len(points):
        style.say_instead(ax, "There are no points.")
