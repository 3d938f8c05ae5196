"""`mmwave inspect`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.options import BoardOption, OptionalRadarOption, OverwriteOption, SkipBytesOption


def run(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A recording, a capture, a config or a preset.")
    ],
    radar: OptionalRadarOption = None,
    board: BoardOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    read_all: Annotated[
        bool, typer.Option("--all", help="Look for loss and clipping in every frame.")
    ] = False,
    skip_bytes: SkipBytesOption = 0,
    save_radar: Annotated[
        Path | None,
        typer.Option("--save-radar", help="Write a radar.toml with the settings that fit."),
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
    from mmwave.recording.checks.findings import corrected
    from mmwave_cli.inspection.examine import inspect_input
    from mmwave_cli.inspection.report import as_keys, print_report

    found = inspect_input(source, radar, board, skip_bytes, read_all)
    if as_json:
        console.say(json.dumps(as_keys(found), indent=2))
    else:
        print_report(found)
    if save_radar:
        if found.radar is None:
            raise MmwaveError(
                "There is no config to save, and samples tell neither slope nor timing. "
                "Name one with --radar."
            )
        if save_radar.suffix.lower() != ".toml":
            raise MmwaveError(f"--save-radar writes TOML, so {save_radar} must end in .toml.")
        text = corrected(found.radar, found.examination.findings).to_toml()
        with atomic_output(save_radar, overwrite=overwrite) as draft:
            draft.write_text(text, encoding="utf-8")
        if not as_json:
            console.say(f"Wrote {save_radar}. Use it with --radar.")
    elif found.error:
        raise MmwaveError(found.error)
