"""What commands print. Results go to standard output; warnings and progress to standard error."""

import errno
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO, TypeVar, cast

T = TypeVar("T")

_CONTROL = re.compile("[\\x00-\\x09\\x0b-\\x1f\\x7f-\\x9f\\u202a-\\u202e\\u2066-\\u2069]")
"""Characters that a terminal would obey, from a file's name or content. Line feeds are ours."""
_MOST_KEPT_WARNINGS = 1000

warned: list[str] = []
"""The warnings that this command has printed, for a report to repeat."""


def say(text: str = "") -> None:
    _print(text, sys.stdout)


def tell(text: str) -> None:
    """Say how the work is going, apart from its results."""
    _print(text, sys.stderr)


def warn(text: str) -> None:
    if len(warned) < _MOST_KEPT_WARNINGS:
        warned.append(text)
    _print(f"Warning: {text}", sys.stderr)


def fail(text: str) -> None:
    _print(f"Error: {text}", sys.stderr)


def say_table(rows: Sequence[Sequence[object]], indent: str = "") -> None:
    """Print rows in aligned columns."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        say(indent + "  ".join(padded).rstrip())


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Pass `items` through, with a progress bar where a terminal can show one."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield from items
        return
    from rich.console import Console
    from rich.progress import track

    terminal = Console(file=cast(TextIO, _Terminal(sys.stderr)))
    yield from track(items, label, total=total, console=terminal, transient=True)


def printable(text: str) -> str:
    """The text with each control character spelled out, as \\x1b."""
    text = text.replace("\r\n", "\n").expandtabs(4)
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def _print(text: str, stream: TextIO | None) -> None:
    if stream is None:
        return
    # A path in another script must not crash a console with a legacy code page.
    encoding = stream.encoding or "utf-8"
    text = printable(text)
    _write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n", stream)


class _Terminal:
    """A stream that may be closed under a progress bar."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> None:
        _write(text, self._stream)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


def _write(text: str, stream: TextIO) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EIO:
            raise
        # Neither a reader that has seen enough, as `head` does, nor a closed terminal may cost the
        # output files.
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
