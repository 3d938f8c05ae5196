"""`mmwave inspect`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.options import (
    AxesOption,
    BoardOption,
    OptionalRadarOption,
    OverwriteOption,
    SkipBytesOption,
)


def run(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="INPUT", help="A recording, a capture, a point stream, a config or a preset."
        ),
    ],
    radar: OptionalRadarOption = None,
    board: BoardOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    read_all: Annotated[
        bool, typer.Option("--all", help="Look for loss, clipping and bursts in every frame.")
    ] = False,
    skip_bytes: SkipBytesOption = 0,
    axes: AxesOption = None,
    save_radar: Annotated[
        Path | None,
        typer.Option(
            "--save-radar", help="Write a radar.toml with the settings that fit, or draft one."
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Say what a capture or a config is, and what is wrong with it.

    \b
    Examples:
      mmwave inspect run-01
      mmwave inspect adc_data_Raw_0.bin --radar profile.cfg --json
    """
    import json

    from mmwave import MmwaveError
    from mmwave.export.output import atomic_output
    from mmwave.recording.formats.point_stream import is_point_stream
    from mmwave_cli.inspection.draft import radar_text
    from mmwave_cli.inspection.examine import inspect_input
    from mmwave_cli.inspection.report import as_keys, common_keys, print_report
    from mmwave_cli.streams.inspection import inspect_stream, open_stream

    if is_point_stream(source):
        others = {"skip_bytes": skip_bytes, "axes": axes, "save_radar": save_radar}
        with open_stream(source, radar, board, **others) as stream:
            inspect_stream(stream, source, as_json, common_keys())
        return
    if save_radar and save_radar.suffix.lower() != ".toml":
        raise MmwaveError(f"--save-radar writes TOML, so {save_radar} must end in .toml.")
    found = inspect_input(source, radar, board, skip_bytes, axes, read_all)
    if as_json:
        console.say(json.dumps(as_keys(found), indent=2))
    else:
        print_report(found)
    if save_radar and found.is_empty:
        raise MmwaveError(f"{found.error} {save_radar} was not written.")
    if save_radar:
        text, advice = radar_text(found, board)
        with atomic_output(save_radar, overwrite=overwrite) as draft:
            draft.write_text(text, encoding="utf-8")
        (console.tell if as_json else console.say)(f"Wrote {save_radar}. {advice}")
    elif found.error:
        raise MmwaveError(found.error)
