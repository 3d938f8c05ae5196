"""Example 4 and the two appendices: beampatterns and phase codes."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mmwave.waveform import assess_beams, beampattern, design_fast_time, virtual_beams
from mmwave_cli.paper import Result, Row
from mmwave_cli.paper.setups import paper_radar
from mmwave_cli.plots.style import AZIMUTH, decibels, new_figure

_AZIMUTH_DEG = np.linspace(-90, 90, 1441)
_TAPER_DB = 30
_FOCUSED = 0.75
"""A pattern counts as focused if it sends under half as much outside the sector as DDMA does."""


def example_4() -> Result:
    steps = np.array([0, 1, 2, 3, 4, -3, -2, -1])
    slow, listed = (
        paper_radar(scheme="tb-ddma", beams_sin=(steps / divisor).tolist(), taper_db=_TAPER_DB)
        for divisor in (12, 24)
    )
    design = design_fast_time(slow.tx_wavelengths, (-30, 30), waveforms=4)
    azimuth = np.radians(_AZIMUTH_DEG)

    figure = new_figure(9, 5.5)
    figure.suptitle("Example 4: beamspace in fast time and in slow time", fontweight="bold")
    ax = figure.subplots()
    for pattern, style, label in (
        (design.pattern(np.sin(azimuth)), "-", "Fast time: SDP, 4 waveforms"),
        (
            beampattern(slow, azimuth),
            "-",
            f"Slow time: 8 of 24 pulses, {_TAPER_DB} dB Taylor taper",
        ),
        (beampattern(listed, azimuth), ":", "Slow time, at the sines that the paper lists"),
    ):
        ax.plot(_AZIMUTH_DEG, decibels(pattern / pattern.max()), style, label=label)
    ax.axvspan(-30, 30, color="0.9", label="Sector")
    _pattern_axes(ax, floor_db=-45)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)

    sines = np.linspace(-1, 1, 2001)
    levels = design.pattern(sines)
    fast_share = levels[np.abs(sines) <= 0.5].sum() / levels.sum()
    slow_share = assess_beams(slow, (-30, 30)).power_in_sector
    power = np.abs(design.matrix) ** 2
    off = max(np.abs(power.sum(axis=1) - 1).max(), np.ptp(power.sum(axis=0)))
    beams = np.sort(virtual_beams(slow))
    rows = [
        Row(
            "Fast time: power in the sector", "focused", f"{fast_share:.0%}", fast_share > _FOCUSED
        ),
        Row("Fast time: power constraints (eq. 9)", "met", f"to {off:.0e}", off < 1e-6),
        Row(
            "Slow time: power in the sector", "focused", f"{slow_share:.0%}", slow_share > _FOCUSED
        ),
        Row(
            "Slow time: outer beams' sines (eq. 16)",
            "-1/4 1/3",
            _fractions(beams[[0, -1]]),
            np.allclose(beams, np.sort(steps) / 12, atol=1e-4),
        ),
    ]
    remarks = [
        "The paper lists sines from -1/8 to 1/6, half of what its eq. 16 gives. Both are drawn.",
        "Its eq. 12 has no stop band, and here a solution seldom has rank one. This design adds a "
        "stop band, and refines vectors drawn from the solution.",
    ]
    return Result(figure, rows, remarks)


def beam_scan() -> Result:
    figure = new_figure(12, 5)
    figure.suptitle("Appendix A: DDMA's beam scans from pulse to pulse", fontweight="bold")
    rows = []
    for ax, count in zip(figure.subplots(1, 2), (4, 5), strict=True):
        radar = paper_radar(tx_count=count, scheme="ddma", bands=count)
        gains = beampattern(radar, np.radians(_AZIMUTH_DEG), per_chirp=True)
        labels = [f"Pulse {pulse + 1}" for pulse in range(count)]
        ax.plot(_AZIMUTH_DEG, decibels(gains / count), label=labels)
        ax.plot(_AZIMUTH_DEG, decibels(gains.mean(axis=1) / count), "k--", lw=1, label="Mean")
        _pattern_axes(ax, floor_db=-30)
        ax.set_title(f"{count} TX")
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)

        stated = 2 * np.arange(count // 2 - count + 1, count // 2 + 1) / count
        beams = virtual_beams(radar)
        at_peaks = beampattern(radar, np.arcsin(beams), per_chirp=True) / count
        leak = np.abs(at_peaks - np.eye(count)).max()
        ripple = np.ptp(decibels(gains.mean(axis=1)))
        same = np.allclose(np.sort(beams), stated, atol=1e-4)
        rows += [
            Row(
                f"{count} TX: sines of the beams",
                _fractions(stated),
                _fractions(np.sort(beams)),
                same,
            ),
            Row(f"{count} TX: other beams at a peak", "0", f"{leak:.0e}", leak < 1e-6),
            Row(f"{count} TX: ripple of the mean (dB)", "0", f"{ripple:.0e}", ripple < 1e-6),
        ]
    remarks = ["The paper's phases fall where those of TI's data rise, so it scans the other way."]
    return Result(figure, rows, remarks)


def phases() -> Result:
    figure = new_figure(13, 7.5)
    figure.suptitle("Appendix B: each TX's phase from pulse to pulse", fontweight="bold")
    axes = figure.subplots(2, 3)
    first_pulses = {"scheme": "tb-ddma", "beams_sin": [-pulse / 8 for pulse in range(4)]}
    cases: tuple[tuple[str, dict[str, Any], list[float]], ...] = (
        ("DDMA, 4 of 4 bands", {"scheme": "ddma", "bands": 4}, [90]),
        ("DDMA, 4 of 16 bands", {"scheme": "ddma", "bands": 16}, [22.5]),
        ("TB-DDMA, 4 of 16 pulses", first_pulses, [22.5, 22.5, 22.5, 292.5]),
    )
    rows = []
    for column, letter, (name, mimo, stated) in zip(axes.T, "abc", cases, strict=True):
        radar = paper_radar(12, False, 4, **mimo)
        turns = np.array(radar.code.turns)[:, np.arange(radar.chirps) % radar.code.period]
        # Unwrapped across the array as well, a step of more than a turn keeps its size.
        between = np.diff(np.diff(turns, prepend=0), axis=0, prepend=0)
        steps = np.cumsum(np.round(between, 9) % 1, axis=0)
        labels = [f"TX {tx}" for tx in radar.tx]
        column[0].plot(np.arange(1, radar.chirps + 1), steps.cumsum(axis=1).T, label=labels)
        column[0].set_title(f"({letter}) {name}")
        column[1].plot(np.arange(1, 18), steps.cumsum(axis=1).T[:17], ".-")
        column[1].set(title="The first pulses", xticks=range(1, 18, 4))
        for ax in column:
            ax.set(xlabel="Pulse (number in the frame)", ylabel="Unwrapped phase (turns)")
            ax.grid(alpha=0.3)
        ours = 360 * steps[:, 1:]
        wanted = np.outer(np.array(radar.tx), np.resize(stated, ours.shape[1]))
        texts = (" ".join(f"{step:g}" for step in row[: len(stated)]) for row in (stated, ours[1]))
        what = f"{name}: steps of TX 1 (degrees)"
        rows.append(Row(what, next(texts), next(texts), np.allclose(ours, wanted)))
    figure.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return Result(figure, rows, ["TX m steps m times as far, as the paper's eq. 14 says."])


def _pattern_axes(ax: Axes, floor_db: float) -> None:
    ax.set(xlim=(-90, 90), xticks=range(-90, 91, 30), xlabel=AZIMUTH)
    ax.set(ylim=(floor_db, 2), ylabel="Power against the peak (dB)")
    ax.grid(alpha=0.3)


def _fractions(values: Iterable[float]) -> str:
    return " ".join(str(Fraction(value).limit_denominator(100)) for value in values)
