"""Examples 1 to 3: simulated frames through the processor."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mmwave import Frame, Radar
from mmwave.data.points import Points
from mmwave.waveform import Code
from mmwave_cli.paper import Result, Row
from mmwave_cli.paper.panels import View, draw_map, draw_ones, draw_slices, view_of
from mmwave_cli.paper.setups import IN_ONE_CELL, SLOW_TARGETS, Truth, paper_radar, simulate
from mmwave_cli.plots.style import new_figure
from processing import Processor, Settings
from processing.methods import select_pulses

SECTOR_DEG = (-30, 30)
_PFA = 1e-9
"""The map has over 100,000 folded cells, and a figure should hold no false alarm."""


def example_1(quick: bool) -> Result:
    figure, panels = _figure("Example 1: conventional TDMA and DDMA", slices=(1, 3))
    # Eight TX that take turns get the paper's range or its velocity. One TX gets both.
    tdma = paper_radar(12, quick, scheme="single")
    ddma = paper_radar(1.5, quick, scheme="ddma", bands=8)
    cases = (
        ("TDMA", tdma, 1800, [Truth(400, 0, 0), Truth(800, 1 / 4, 40), Truth(1200, -1 / 4, -40)]),
        ("DDMA", ddma, 225, [Truth(50, 0, 0), Truth(100, 1 / 32, 40), Truth(150, -1 / 32, -40)]),
    )
    rows = []
    for number, (name, radar, reach_m, truths) in enumerate(cases):
        frame, letters = simulate(radar, truths), "abcd"[2 * number :]
        view, points = _view(frame), _points(frame)
        draw_map(panels[2 * number][0], view, f"({letters[0]}) {name}, one RX")
        title = f"({letters[1]}) {name}, slices at the targets"
        draw_slices(panels[2 * number + 1], view, _ranges(truths), title, {"Points": points})
        rows += [
            _near(f"{name}: largest range (m)", reach_m, radar.max_range_m),
            _near(f"{name}: largest velocity (m/s)", 80, radar.max_velocity_m_s),
            *_targets(name, radar, truths, points),
            _count(f"{name}: peaks on the map", 3 * len(radar.tx), int(view.ones.sum())),
        ]
    rows.append(_near("DDMA: velocity of the whole map (m/s)", 640, ddma.extended_max_velocity_m_s))
    remarks = [
        "The TDMA figures are those of one TX that sweeps every 12 us. Eight that take turns "
        "reach 1800 m or 80 m/s, not both.",
        "The paper rounds its velocities. A target holds within one bin of the exact value.",
    ]
    return Result(figure, rows, remarks)


def example_2(quick: bool) -> Result:
    figure, panels = _figure("Example 2: DDMA with an empty Doppler spectrum", slices=(2, 3))
    full = paper_radar(12, quick, scheme="ddma", bands=8)
    frame = simulate(full, SLOW_TARGETS)
    folded, ranges = _points(frame), _ranges(SLOW_TARGETS)
    title = "(c) Before: 8 of 8 bands fold every target"
    draw_slices(panels[2], _view(frame), ranges, title, {"Points": folded})

    radar = paper_radar(12, quick, scheme="ddma", bands=16)
    frame = simulate(radar, SLOW_TARGETS)
    view, by_paper, by_default = _view(frame), _points(frame, detector="paper"), _points(frame)
    draw_map(panels[0][0], view, "(a) 8 of 16 bands, one RX")
    draw_ones(panels[1][0], view, "(b) Binary matrix")
    marks = {"The paper's detector": by_paper, "The default": by_default}
    draw_slices(panels[3], view, ranges, "(d) After: the first peak gives the velocity", marks)

    wrapped = [t._replace(doppler=(t.doppler + 1 / 16) % (1 / 8) - 1 / 16) for t in SLOW_TARGETS]
    rows = [
        _near("8 of 8: largest velocity (m/s)", 10, full.max_velocity_m_s),
        *(
            row._replace(paper="folded")
            for row in list(_targets("8 of 8", full, wrapped, folded))[1:]
        ),
        _near("8 of 16: largest range (m)", 1800, radar.max_range_m),
        _near("8 of 16: largest velocity (m/s)", 80, radar.max_velocity_m_s),
        _count("Ones in the binary matrix", 24, int(view.ones.sum())),
        *_targets("Paper's detector", radar, SLOW_TARGETS, by_paper),
        *_targets("Default detector", radar, SLOW_TARGETS, by_default),
    ]
    exact = ", ".join(f"{truth.velocity_m_s(radar):.2f}" for truth in SLOW_TARGETS)
    return Result(figure, rows, [f"The paper's Doppler shifts are exactly {exact} m/s."])


def example_3(quick: bool) -> Result:
    figure, panels = _figure("Example 3: TB-DDMA", slices=(2,))
    radar = paper_radar(12, quick, scheme="ddma", bands=16)
    frame, selection = simulate(radar, SLOW_TARGETS), select_pulses(radar, SECTOR_DEG)
    selected = _points(frame, detector="paper", sector_deg=SECTOR_DEG)
    frame = _decimated(frame, selection.pulses, selection.chirps(radar.chirps))
    view = _view(frame, per_pulse=True)
    draw_map(panels[0][0], view, "(a) 8 of every 16 pulses, one RX")
    draw_ones(panels[1][0], view, "(b) Binary matrix: no empty spectrum")
    title = "(c) Slices: the peaks of the last two coincide"
    draw_slices(panels[2], view, _ranges(SLOW_TARGETS), title)
    second, third = (int(view.slice_at(t.range_m).argmax()) for t in SLOW_TARGETS[1:])
    step = len(view.doppler) // len(selection.pulses)
    apart = abs((second - third + step // 2) % step - step // 2)

    sent = paper_radar(12, quick, scheme="tb-ddma", bands=16)
    transmitted = _points(simulate(sent, SLOW_TARGETS))

    frame = simulate(radar, IN_ONE_CELL, swerling=0)
    by_paper, by_default = _points(frame, detector="paper"), _points(frame)
    marks = {"The paper's detector": by_paper, "The default": by_default}
    title = "(d) Targets 2 and 3 in one range cell, all pulses"
    draw_slices(panels[3], _view(frame), [800], title, marks)
    ghost = Truth(800, (IN_ONE_CELL[1].doppler + IN_ONE_CELL[2].doppler) / 2, 0)

    numbers = [pulse + 1 for pulse in selection.pulses]
    rows = [
        Row(
            "Pulses kept",
            "1 2 3 4 13 14 15 16",
            " ".join(map(str, numbers)),
            numbers == [1, 2, 3, 4, 13, 14, 15, 16],
        ),
        *_targets("Pulses selected", radar, SLOW_TARGETS, selected),
        _count("Bins between the peaks of targets 2 and 3", 0, apart),
        *_targets("Beams transmitted", sent, SLOW_TARGETS, transmitted),
        _in_cell(
            "One cell, paper's detector",
            "2, and ghosts",
            radar,
            [*IN_ONE_CELL[1:], ghost],
            by_paper,
        ),
        _in_cell("One cell, default detector", "-", radar, IN_ONE_CELL[1:], by_default),
    ]
    remarks = [
        "The kept pulses point at sines 1/8 apart (eq. 16). The paper lists half of each.",
        "Selecting pulses takes the fold from the empty bands, as the paper does. Transmitting "
        "only those beams leaves none, and the default detector finds the fold all the same.",
    ]
    return Result(figure, rows, remarks)


def _figure(title: str, slices: Sequence[int]) -> tuple[Figure, list[list[Axes]]]:
    """Two by two panels. Those numbered in `slices` are stacks of three axes."""
    figure = new_figure(12, 9)
    figure.suptitle(title, fontweight="bold")
    panels = []
    for number, part in enumerate(figure.subfigures(2, 2, squeeze=False).flat):
        panels.append(list(part.subplots(3 if number in slices else 1, squeeze=False).flat))
    return figure, panels


def _points(frame: Frame, **settings: Any) -> Points:
    return Processor(frame.radar, Settings(pfa=_PFA, **settings)).points(frame)


def _view(frame: Frame, per_pulse: bool = False) -> View:
    return view_of(Processor(frame.radar, Settings(pfa=_PFA)).range_doppler(frame), per_pulse)


def _decimated(frame: Frame, pulses: Sequence[int], chirps: Sequence[int]) -> Frame:
    """The kept pulses side by side, as the paper transforms them."""
    radar = frame.radar
    code = Code.from_rows(radar.tx, [[row[pulse] for pulse in pulses] for row in radar.code.turns])
    words = frame.words.reshape(radar.chirps, -1)[list(chirps)]
    return Frame(replace(radar, chirps=len(chirps), code=code), words.ravel())


def _ranges(truths: Sequence[Truth]) -> list[float]:
    return [truth.range_m for truth in truths]


def _near(what: str, stated: float, ours: float) -> Row:
    """The paper rounds 79.06 m/s to 80, which is 1.2% off."""
    return Row(what, f"{stated:g}", f"{ours:.2f}", abs(ours / stated - 1) < 0.015)


def _count(what: str, stated: int, ours: int) -> Row:
    return Row(what, str(stated), str(ours), ours == stated)


def _targets(name: str, radar: Radar, truths: Sequence[Truth], points: Points) -> Iterator[Row]:
    yield _count(f"{name}: points", len(truths), len(points))
    for number, truth in enumerate(truths, 1):
        off, ours = truth.bins_from(points, radar), "not found"
        if len(points):
            point = points[off.argmin()]
            ours = f"{point['range_m']:.2f} m, {round(point['velocity_m_s'].item(), 2) + 0:.2f} m/s"
        stated = f"{truth.range_m:g} m, {truth.stated_m_s:g} m/s"
        yield Row(f"{name}: target {number}", stated, ours, bool((off <= 1).any()))


def _in_cell(what: str, stated: str, radar: Radar, truths: Sequence[Truth], points: Points) -> Row:
    points = points[np.abs(points["range_m"] - truths[0].range_m) < 10]
    speeds = ", ".join(f"{speed:.2f}" for speed in np.sort(points["velocity_m_s"]))
    holds = len(points) == len(truths) and all(
        (truth.bins_from(points, radar) <= 1).any() for truth in truths
    )
    return Row(what, stated, f"{len(points)}: {speeds} m/s", holds)
