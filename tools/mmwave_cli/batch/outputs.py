"""Where the points of each input go."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from mmwave import ConfigError


def plan_outputs(
    inputs: Sequence[Path], output: Path | None, file_format: str | None
) -> list[Path | None]:
    """One input goes to the file `output`. Several, or any with a format, go into that folder."""
    if output is None:
        if file_format:
            raise ConfigError("--format needs a folder to write to. Name one with -o.")
        return [None] * len(inputs)
    if len(inputs) == 1 and not file_format:
        return [output]
    if output.is_file() or (output.suffix and not output.is_dir()):
        raise ConfigError(
            f"With several inputs or --format, -o names a folder, but {output} looks like a file. "
            "Write, for example: --format parquet -o points"
        )
    extension = (file_format or "csv").lstrip(".")
    return [output / f"{name}.{extension}" for name in _distinct_names(inputs)]


def check_report_name(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise ConfigError(f"--report writes a web page, so {path} must end in .html.")


class _RehearsalOverError(Exception):
    pass


def rehearse(output: AbstractContextManager[object]) -> None:
    """Open an output and abandon it, so that whatever forbids writing it shows at once."""
    with suppress(_RehearsalOverError), output:
        raise _RehearsalOverError


def _distinct_names(inputs: Sequence[Path]) -> list[str]:
    """Captures are often all called adc_data.bin, so folders join a name until it is unique."""
    paths = [path.resolve() for path in inputs]
    stems = [(path if path.is_dir() else path.with_suffix("")).parts[1:] for path in paths]
    for depth in range(1, max(map(len, stems)) + 1):
        names = ["-".join(parts[-depth:]) for parts in stems]
        if len({name.casefold() for name in names}) == len(names):
            return names
    raise ConfigError("Two inputs would share one output's name. Give each input once.")
