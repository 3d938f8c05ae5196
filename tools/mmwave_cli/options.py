"""Options that several commands share, so that each means the same everywhere."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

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


def frame_numbers(available: int, first: int, count: int | None) -> range:
    """The frames that --first-frame and --frames choose."""
    from mmwave import RecordingError

    if first >= available:
        raise RecordingError(
            f"There is no frame {first}. Give --first-frame from 0 to {available - 1}."
        )
    return range(available)[first:][:count]


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Turn each of a command's dataclass parameters into one flag for each of its fields."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}
    flags = [p for p in parameters if p.name not in groups]
    flags += [p.replace(kind=p.KEYWORD_ONLY) for group in fields.values() for p in group.values()]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        for name, group in groups.items():
            arguments[name] = group(**{field: arguments.pop(field) for field in fields[name]})
        command(**arguments)

    vars(run)["__signature__"] = inspect.Signature(flags)
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run
