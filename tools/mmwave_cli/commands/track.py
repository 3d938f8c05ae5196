"""`mmwave track`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import live
from mmwave_cli.options import FirstFrameOption, OverwriteOption, RosFlags, with_flag_groups
from mmwave_cli.settings import Choices
from mmwave_cli.tracking.feed import Feed, SourceArgument
from mmwave_cli.tracking.following import Following

_FRAMES = typer.Option(
    "--frames", min=1, help="How many frames.  [default: all; 100 of a scene; live, until Ctrl-C]"
)


@with_flag_groups
def run(
    source: SourceArgument = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A .csv, .parquet, .mat, .npy or .mcap file. Without it, only the summary is "
            "printed.",
        ),
    ] = None,
    ego: Annotated[
        Path | None, typer.Option("--ego", help="Also write the radar's own velocity, as a table.")
    ] = None,
    save_points: Annotated[
        Path | None,
        typer.Option("--save-points", help="Also write the points, with their folds settled."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option("--report", help="Also write an HTML page, with the tracks.")
    ] = None,
    overwrite: OverwriteOption = False,
    first_frame: FirstFrameOption = 0,
    frames: Annotated[int | None, _FRAMES] = None,
    *,
    feed: Feed,
    following: Following,
    link: live.Link,
    choices: Choices,
    ros: RosFlags,
) -> None:
    """Follow the objects that move, and measure the radar's own velocity.

    \b
    Examples:
      mmwave track run-01 -o tracks.csv --ego ego.csv
      mmwave track walk.dat --radar profile.cfg -o tracks.mcap --report walk.html
      mmwave track --radar awr2944-ddma --scene road --frames 30 -o tracks.csv
      mmwave track --radar profile.cfg --live --points -o tracks.csv
    """
    from mmwave_cli.tracking.run import Outputs, track_all

    feed.check(source, link, first_frame=first_frame)
    if feed.is_live:
        opened = feed.open_live(link, choices, frames, overwrite)
    else:
        opened = feed.open_stored(source, choices, first_frame, frames)
    with opened:
        track_all(opened, following, Outputs(output, ego, save_points, report, ros, overwrite))
