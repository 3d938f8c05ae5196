"""Options that several commands share, so that each means the same everywhere."""

import contextlib
import dataclasses
import functools
import importlib.util
import inspect
import sys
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
AxesOption = Annotated[
    str | None,
    typer.Option(
        "--axes",
        metavar="NAMES",
        help="The axes of a cube or of a raw frame, slowest first, such as sample,loop,rx,tx.",
    ),
]
FirstFrameOption = Annotated[int, typer.Option("--first-frame", min=0, help="From 0.")]
FramesOption = Annotated[
    int | None, typer.Option("--frames", min=1, help="How many frames.  [default: all]")
]


@dataclasses.dataclass(frozen=True)
class RosFlags:
    """The flags that line an MCAP file up with other sensors."""

    topic: Annotated[
        str | None, typer.Option("--topic", metavar="NAME", help="For MCAP: the ROS topic.")
    ] = None
    frame_id: Annotated[
        str, typer.Option("--frame-id", metavar="NAME", help="For MCAP: the coordinate frame.")
    ] = "radar"
    start_time: Annotated[
        str | None,
        typer.Option(
            "--start-time",
            metavar="TIME",
            help="For MCAP: the time of frame 0, as 2024-05-01T12:00:00Z or seconds since 1970.  "
            "[default: as recorded]",
        ),
    ] = None

    @property
    def start_time_s(self) -> float | None:
        """--start-time in seconds since 1970. A date with no zone is in this computer's."""
        from datetime import datetime

        from mmwave import ConfigError

        if self.start_time is None:
            return None
        for parse in (float, lambda text: datetime.fromisoformat(text).timestamp()):
            with contextlib.suppress(ValueError, OverflowError, OSError):
                if 0 <= (seconds := parse(self.start_time)) < 2**31:
                    return seconds
        raise ConfigError(
            f"--start-time is '{self.start_time}'. Give a time from 1970 to 2037, as "
            "2024-05-01T12:00:00Z or in seconds since 1970."
        )


def frame_numbers(
    available: int, first: int, count: int | None, name: object = "the input"
) -> range:
    """The frames that --first-frame and --frames choose."""
    from mmwave import RecordingError

    if first >= available:
        raise RecordingError(
            f"--first-frame is {first}, but {name} has frames 0 to {available - 1}. "
            f"Give one from 0 to {available - 1}."
        )
    return range(available)[first:][:count]


def _shorten_start() -> None:
    """Two things that together take a tenth off a short run of the chain."""
    import numpy as np

    # Once it has freed a large block, glibc reuses memory for smaller ones, and maps no new pages.
    np.empty(30 * 2**20, np.uint8)
    # SciPy imports these parts of NumPy and never uses them. This way they load at their first use.
    for part in ("f2py", "testing"):
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, part, module)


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
        _shorten_start()
        for name, group in groups.items():
            arguments[name] = group(**{field: arguments.pop(field) for field in fields[name]})
        command(**arguments)

    vars(run)["__signature__"] = inspect.Signature(flags)
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run
