"""`mmwave view`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmwave_cli import console, live
from mmwave_cli.options import (
    BoardOption,
    FirmwareOption,
    OptionalRadarOption,
    OverwriteOption,
    SkipBytesOption,
    with_flag_groups,
)
from mmwave_cli.settings import Choices

if TYPE_CHECKING:
    from mmwave import StoredFrames
    from processing import Processor

_SIMULATED_FRAMES = 100
_FRAMES = typer.Option(
    "--frames",
    min=1,
    help="How many frames.  [default: all; 100 of a scene; 50 for a GIF or a live PNG]",
)


@with_flag_groups
def run(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="INPUT", help="A recording's folder, or a capture file."),
    ] = None,
    radar: OptionalRadarOption = None,
    board: BoardOption = None,
    scene: Annotated[
        Path | None, typer.Option("--scene", help="Show the simulator's view of this scene.toml.")
    ] = None,
    is_live: Annotated[
        bool, typer.Option("--live", help="Configure the board, and show it live.")
    ] = False,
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
    skip_bytes: SkipBytesOption = 0,
    record: Annotated[
        Path | None, typer.Option("--record", help="Live: also record every frame to this folder.")
    ] = None,
    sim: live.SimOption = None,
    firmware: FirmwareOption = None,
    experimental: live.ExperimentalOption = False,
    *,
    link: live.Link,
    choices: Choices,
) -> None:
    """Show maps and points of a recording, a live radar or the simulator.

    \b
    Examples:
      mmwave view run-01
      mmwave view run-01 --micro-doppler -o walk.png
      mmwave view --radar awr1843-ddma --scene scene.toml -o scene.gif
      mmwave view --radar radar.toml --live --record run-02
    """
    from mmwave import ConfigError, Radar
    from mmwave_cli.viewer import showing

    is_live = is_live or sim is not None
    if [source is not None, scene is not None, is_live].count(True) != 1:
        raise ConfigError(
            "Name one thing to show: a recording or capture file, --scene for the simulator, "
            "--live for a radar, or --sim for the emulated one."
        )
    if source is None and radar is None:
        raise ConfigError("Without a recording, the radar is unknown. Name it with --radar.")
    if source is None:
        _refuse("a file", skip_bytes=skip_bytes)
    else:
        _refuse("--live, --sim or --scene", firmware=firmware)
    if is_live:
        _refuse("a file or --scene", first_frame=first_frame, micro_doppler=micro_doppler)
    else:
        _refuse("--live", record=record, experimental=experimental, **vars(link))

    with showing.open_destination(output, overwrite, micro_doppler) as to:
        if is_live:
            loaded = Radar.load(str(radar), board=board, firmware=firmware)
            connection = link.connection()
            keywords = {"output": record, "overwrite": overwrite, "experimental": experimental}
            stats = showing.show_live(
                to,
                lambda count: live.open_live(loaded, connection, sim, frames=count, **keywords),
                _introduced(choices.processor(loaded)),
                subframe,
                frames,
            ).stats
            fate = f"recorded to {record}" if record and stats.frames else "not recorded"
            console.say(f"{stats.frames} frames came, {stats.damaged_frames} with loss; {fate}.")
            return
        if source is not None:
            stored = _open_checked(source, radar, board, skip_bytes)
        else:
            from sim_backend import Scene, Simulator

            loaded = Radar.load(str(radar), board=board, firmware=firmware)
            total = (first_frame or 0) + (frames or _SIMULATED_FRAMES)
            stored = Simulator(loaded, Scene.load(str(scene))).frames(total)
        with stored:
            processor = _introduced(choices.processor(stored.radar), stored.notes)
            if micro_doppler:
                span = showing.choose_span(len(stored), first_frame, frames)
                showing.show_spectrogram(to, stored, processor, subframe, span)
            else:
                showing.show_stored(to, stored, processor, subframe, first_frame, frames)


def _refuse(needed: str, **flags: object) -> None:
    """A flag that would do nothing is a mistake worth hearing of."""
    from mmwave import ConfigError

    for name, value in flags.items():
        if value:
            flag = "--" + name.replace("_", "-")
            raise ConfigError(f"{flag} goes only with {needed}. Leave it out.")


def _open_checked(
    source: Path, radar: str | None, board: str | None, skip_bytes: int
) -> "StoredFrames":
    from mmwave import open_frames
    from mmwave.recording import check_clipping, check_samples

    stored = open_frames(source, radar, board=board, skip_bytes=skip_bytes)
    for doubt in check_samples(stored) + check_clipping(stored):
        console.warn(doubt)
    return stored


def _introduced(processor: "Processor", notes: tuple[str, ...] = ()) -> "Processor":
    from mmwave_cli.summary import radar_rows

    console.say_table(radar_rows(processor.radar))
    for note in dict.fromkeys([*notes, *processor.radar.notes, *processor.notes]):
        console.say(f"Note: {note}")
    return processor
