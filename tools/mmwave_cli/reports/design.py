"""The report of a design: limits, phase codes, band layout, spurs and beampattern."""

import math
from os import PathLike

import numpy as np

from mmwave import Radar
from mmwave.export.output import atomic_output
from mmwave.firmware import ConfigReport, config_report
from mmwave.waveform import assess_beams
from mmwave_cli.plots import codes
from mmwave_cli.plots.style import new_figure
from mmwave_cli.reports.figures import figure_rows
from mmwave_cli.reports.page import Page
from mmwave_cli.summary import radar_rows

_VERDICTS = {
    "error": "This design cannot be played with {}.",
    "warning": "This design breaks no documented limit with {}, but mind the marked rows.",
    "ok": "This design breaks no documented limit with {}.",
}


def write_design_report(
    path: str | PathLike[str], radar: Radar, *, overwrite: bool = False, experimental: bool = False
) -> None:
    """Write the page, also for a radar that breaks a limit. `experimental` is as for configs."""
    with atomic_output(path, overwrite=overwrite) as draft:
        schemes = dict.fromkeys(part.mimo["scheme"].upper() for part in radar.subframes)
        board = f" on {radar.board.name}" if radar.board else ""
        page = Page(f"Radar design: {' and '.join(schemes)}{board}")
        page.table(radar_rows(radar) + figure_rows(radar))
        page.remarks("note", radar.notes)
        page.listing("radar.toml", radar.to_toml())
        page.heading("Limits")
        if radar.board:
            _add_limits(page, config_report(radar, experimental=experimental))
        else:
            page.remarks("note", ["No board is named, so no chip's limits were checked."])
        for number, part in enumerate(radar.subframes):
            suffix = f" of sub-frame {number}" if radar.later_subframes else ""
            page.heading(f"Phase codes and bands{suffix}")
            _add_code(page, part)
            page.heading(f"Spurs and beampattern{suffix}")
            _add_beams(page, part)
        page.save(draft)


def _add_limits(page: Page, report: ConfigReport) -> None:
    findings = sorted(report.findings, key=lambda found: list(_VERDICTS).index(found.level))
    levels = [found.level for found in findings]
    verdict = _VERDICTS[levels[0]].format(report.firmware)
    page.remarks(levels[0], [f"{verdict} It passes {levels.count('ok')} of {len(levels)} checks."])
    rows = [(found.rule, found.level, found.message) for found in findings]
    page.table(rows, ("Rule", "Result", "Finding"), levels)


def _add_code(page: Page, radar: Radar) -> None:
    figure = new_figure(11, 3.4)
    left, right = figure.subplots(1, 2)
    codes.plot_phase_codes(left, radar)
    codes.plot_bands(right, radar)
    page.picture(figure, "The phase of each TX on each chirp, and its place in Doppler")
    code = radar.code
    page.text(
        f"The code repeats every {code.period} chirps and tells {code.folds} of its {code.period} "
        f"Doppler folds apart, so velocity folds beyond +-{radar.max_velocity_m_s:.4g} m/s."
    )
    if radar.board:
        sign = "opposite to" if radar.phase_sign < 0 else "the same as"
        page.text(f"The chip is given these codes, in steps of 5.625 degrees, {sign} the data's:")
        cells = np.where(np.array(code.gains) > 0, radar.chip_phase_codes.astype(str), "off")
        rows = [(f"TX {tx}", *row) for tx, row in zip(radar.tx, cells, strict=True)]
        page.table(rows, ("Chirp", *range(code.period)))


def _add_beams(page: Page, radar: Radar) -> None:
    figure = new_figure(11, 3.4)
    left, right = figure.subplots(1, 2)
    codes.plot_spurs(left, radar)
    codes.plot_beampattern(right, radar)
    page.picture(figure, "The spurs of each TX, and the transmit gain by azimuth")
    page.text(
        "The errors of real phase shifters add spurs of their own. Gains are at zero elevation "
        "and equal total power, for isotropic antennas."
    )
    worst_db = codes.rounding_spurs_db(radar).max()
    rows = [("Strongest spur", f"{worst_db:.1f} dBc" if worst_db > -100 else "none")]
    if radar.array:
        beams = assess_beams(radar)
        page.remarks("warning", beams.warnings)
        lobes = ", ".join(f"{angle:.0f}" for angle in beams.grating_lobes_deg)
        rows += [
            ("Sector", "{:.3g} to {:.3g} degrees".format(*beams.sector_deg)),
            ("Mean gain over DDMA", f"{beams.gain_db:z.1f} dB"),
            ("Least gain over DDMA", f"{beams.least_gain_db:z.1f} dB"),
            ("Total power, against all TX at full", f"{beams.power_db:z.1f} dB"),
            ("TX grating lobes", f"at {lobes} degrees" if lobes else "none"),
            ("Likeness of two Doppler folds (1 is alike)", f"{beams.fold_correlation:.2f}"),
            ("Azimuth error, against DDMA", _ratio(beams.azimuth_error_ratio)),
            ("Elevation error, against DDMA", _ratio(beams.elevation_error_ratio)),
        ]
    page.table(rows)


def _ratio(value: float) -> str:
    return "not measured" if math.isnan(value) else f"{value:.2f} times"
