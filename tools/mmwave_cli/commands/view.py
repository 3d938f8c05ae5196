"""`mmwave view`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import live
from mmwave_cli.options import OverwriteOption, with_flag_groups
from mmwave_cli.settings import Choices
from mmwave_cli.tracking.feed import Feed, SourceArgument
from mmwave_cli.tracking.following import Following

_FRAMES = typer.Option(
    "--frames",
    min=1,
    help="How many frames.  [default: all; 100 of a scene; 50 for a GIF or a live PNG]",
)


@with_flag_groups
def run(
    source: SourceArgument = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write a .png or .gif; open no window.")
    ] = None,
    overwrite: OverwriteOption = False,
    micro_doppler: Annotated[
        bool, typer.Option("--micro-doppler", help="Show only the spectrogram, of all the frames.")
    ] = False,
    first_frame: Annotated[
        int | None,
        typer.Option("--first-frame", min=0, help="From 0. A PNG shows it, or else the last."),
    ] = None,
    frames: Annotated[int | None, _FRAMES] = None,
    subframe: Annotated[
        int, typer.Option("--subframe", min=0, help="The sub-frame whose maps are shown.")
    ] = 0,
    *,
    feed: Feed,
    following: Following,
    link: live.Link,
    choices: Choices,
) -> None:
    """Show maps, points and tracks of a recording, a live radar or the simulator.

    \b
    Examples:
      mmwave view run-01
      mmwave view run-01 --micro-doppler -o walk.png
      mmwave view --radar awr1843-ddma --scene road -o road.gif
      mmwave view --radar radar.toml --live --record run-02
      mmwave view --radar profile.cfg --live --points
    """
    from mmwave_cli.viewer import showing

    feed.check(source, link, first_frame=first_frame, micro_doppler=micro_doppler)
    with showing.open_destination(output, overwrite, micro_doppler) as to:
        if feed.is_live:
            opened = feed.open_live(link, choices, frames, overwrite)
        else:
            opened = feed.open_stored(source, choices, first_frame or 0, frames)
        with opened:
            opened.introduce()
            if feed.is_live:
                showing.show_live(to, opened, following, subframe)
            elif micro_doppler:
                showing.show_spectrogram(to, opened, subframe)
            else:
                showing.show_stored(to, opened, following, subframe, first_frame, frames)
        if feed.is_live:
            opened.conclude()
