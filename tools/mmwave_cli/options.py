"""Options that several commands share, so that each means the same everywhere."""

from pathlib import Path
from typing import Annotated

import typer

_RADAR = typer.Option(
    "--radar", "-r", help="A radar.toml, a preset's name, or one of TI's config files or logs."
)

RadarOption = Annotated[str, _RADAR]
OptionalRadarOption = Annotated[str | None, _RADAR]
BoardOption = Annotated[
    str | None, typer.Option("--board", help="The antenna board, where the file names none.")
]
FirmwareOption = Annotated[
    str | None, typer.Option("--firmware", help="The firmware, in place of the radar's own.")
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]
InputArgument = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A recording's folder, or a capture file.")
]
SkipBytesOption = Annotated[
    int,
    typer.Option(
        "--skip-bytes", help="Bytes of samples before the first frame; if negative, bytes missing."
    ),
]
