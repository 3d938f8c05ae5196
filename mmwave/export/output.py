"""What every export needs: a file that appears whole, a format, and perhaps an optional library."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from mmwave.errors import MmwaveError

T = TypeVar("T")


@contextmanager
def atomic_output(path: str | PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path of the same extension. It becomes `path` if the block succeeds."""
    path = Path(path)
    _refuse_clash(path, overwrite)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{path.stem[:40]}.{secrets.token_hex(4)}.part{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
    except OSError as error:
        raise MmwaveError(
            f"Cannot write {path}: {error.strerror}. Check the folder and its rights."
        ) from None
    try:
        yield draft
        _refuse_clash(path, overwrite)
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def format_of(path: Path, formats: Mapping[str, T], what: str) -> T:
    """The entry of `formats` for the extension of `path`."""
    if (suffix := path.suffix.lower()) not in formats:
        raise MmwaveError(
            f"The extension of {path.name or path} names no format for {what}. "
            f"Choose from: {', '.join(formats)}."
        )
    return formats[suffix]


def import_extra(module: str, purpose: str, packages: str | None = None) -> ModuleType:
    """Import an optional library, or fail with the line that installs `packages`."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MmwaveError(
            f"{purpose} needs a library that cannot be imported ({error}). "
            f"Install it with: pip install {packages or module.partition('.')[0]}"
        ) from None


def _refuse_clash(path: Path, overwrite: bool) -> None:
    if path.exists() and not path.is_file():
        kind = "a folder" if path.is_dir() else "not an ordinary file"
        raise MmwaveError(f"{path} is {kind}. Name a file to write.")
    if path.exists() and not overwrite:
        raise MmwaveError(f"{path} exists already. Choose another name, or pass --overwrite.")
