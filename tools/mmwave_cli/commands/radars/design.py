"""`mmwave design`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.live import ExperimentalOption
from mmwave_cli.options import OverwriteOption


def run(
    board: Annotated[str, typer.Option("--board", help="The antenna board.")],
    range_m: Annotated[float | None, typer.Option(help="The furthest target.")] = None,
    resolution_m: Annotated[float | None, typer.Option(help="The coarsest range step.")] = None,
    speed_m_s: Annotated[
        float | None, typer.Option(help="The fastest target, coming or going.")
    ] = None,
    velocity_resolution_m_s: Annotated[
        float | None, typer.Option(help="The coarsest velocity step.")
    ] = None,
    frame_rate_hz: Annotated[float | None, typer.Option(help="Frames a second.")] = None,
    sector_deg: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LEFT RIGHT", help="Aim the power at these azimuths, by TB-DDMA."),
    ] = None,
    scheme: Annotated[
        str | None,
        typer.Option(help="The MIMO scheme.  [default: the best that the firmware plays]"),
    ] = None,
    tx: Annotated[
        list[int] | None, typer.Option(help="A TX to use; repeat it for each.  [default: all]")
    ] = None,
    firmware: Annotated[
        str | None, typer.Option(help="The firmware.  [default: the board's, mostly mmWave Studio]")
    ] = None,
    experimental: ExperimentalOption = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The radar.toml.  [default: print it]")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Turn a wanted range, speed and sector into a radar.toml.

    Every wish is optional. If they cannot all be met, it says which conflict, and what would do.

    \b
    Example:
      mmwave design --board awr1843boost --range-m 50 --resolution-m 0.2 --speed-m-s 15 -o car.toml
    """
    from mmwave.errors import ConfigError
    from mmwave.export.output import atomic_output
    from mmwave.firmware import Wishes, config_report, design_radar
    from mmwave_cli.reports.figures import TARGETS_DBSM, detection_range_m, figure_rows
    from mmwave_cli.summary import radar_rows

    if output and output.suffix.lower() != ".toml":
        raise ConfigError(f"{output} does not end in .toml. Name a file such as radar.toml.")
    wishes = Wishes(
        range_m=range_m,
        resolution_m=resolution_m,
        speed_m_s=speed_m_s,
        velocity_resolution_m_s=velocity_resolution_m_s,
        frame_rate_hz=frame_rate_hz,
    )
    design = design_radar(
        board,
        wishes,
        firmware=firmware,
        scheme=scheme,
        tx=tx,
        sector_deg=sector_deg,
        experimental=experimental,
    )
    for found in config_report(design.radar, experimental=experimental).findings:
        if found.level == "warning":
            console.warn(f"{found.rule}: {found.message}")
    for note in design.notes:
        console.warn(note)
    if range_m and (reach_m := detection_range_m(design.radar, TARGETS_DBSM["a car"])) < range_m:
        console.warn(
            f"The range axis reaches {range_m:g} m, but a car is likely to be found only to "
            f"{reach_m:.0f} m. A finer --velocity-resolution-m-s integrates for longer, and a "
            "narrow --sector-deg aims the power."
        )
    rows = radar_rows(design.radar) + figure_rows(design.radar)
    if output is None:
        # The summary goes in comments, so that what is printed is itself a radar.toml.
        console.say(design.toml)
        console.say_table(rows, indent="# ")
        return
    with atomic_output(output, overwrite=overwrite) as draft:
        draft.write_text(design.toml, encoding="utf-8")
    console.say_table(rows)
    flag = " --experimental" if config_report(design.radar).route is None else ""
    console.say(f"Wrote {output}. Check it with: mmwave config --radar {output}{flag}")
