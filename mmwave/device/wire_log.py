"""The log of every byte to and from the radar and the card's control port."""

import logging
import os
import tempfile
from collections import deque
from contextlib import suppress
from os import PathLike
from typing import Self

from mmwave.errors import ConfigError, MmwaveError

logger = logging.getLogger("mmwave.wire")
"""Gets one DEBUG record for each write and each read, for a program's own handlers."""

# Outside the tree of loggers, so that keeping a log changes no level that a program has set.
_tap = logging.Logger(logger.name)
_FORMAT = logging.Formatter("%(asctime)s.%(msecs)03d %(message)s", "%Y-%m-%d %H:%M:%S")
_KEPT_RECORDS = 50_000
"""Several times what loading and configuring a chip takes."""


def log_sent(link: str, data: bytes, *, text: bool = False) -> None:
    """Log bytes that go out on `link`: in hex, or with `text` as an escaped string."""
    _log_bytes(link, ">", data, text)


def log_received(link: str, data: bytes, *, text: bool = False) -> None:
    """Log bytes that came in on `link`. An empty read is left out."""
    _log_bytes(link, "<", data, text)


def log_event(link: str, text: str) -> None:
    """Log what happened on `link` besides bytes, such as a change of a pin."""
    logger.debug("%s %s", link, text)
    if _tap.handlers:
        _tap.debug("%s %s", link, text)


def _log_bytes(link: str, arrow: str, data: bytes, text: bool) -> None:
    if data:
        log_event(link, f"{arrow} {repr(bytes(data))[1:] if text else data.hex()}")


class WireLog(logging.Handler):
    """Keeps the log until it is closed, so that a failure can be reported with it.

    Use it in a `with` block: an `MmwaveError` that leaves the block is passed to `report`.

    Args:
        path: A file to which each record is added as it comes. Without it, the records are
            written only after a failure, to a new file in the system's temporary folder.
    """

    def __init__(self, path: str | PathLike[str] | None = None) -> None:
        super().__init__()
        self._records: deque[logging.LogRecord] = deque(maxlen=_KEPT_RECORDS)
        self._file: logging.FileHandler | None = None
        if path is not None:
            try:
                self._write_to(path)
            except OSError as error:
                raise ConfigError(
                    f"Cannot write the log {path}: {error.strerror}. Check its folder and rights."
                ) from None
        _tap.addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self._records.append(record)
        if self._file:
            self._file.emit(record)

    def report(self, error: MmwaveError) -> None:
        """Put the log in a file, and add that file's name to the error's message."""
        if not self._records:
            return
        with suppress(OSError):
            if self._file is None:
                handle, name = tempfile.mkstemp(prefix="mmwave-", suffix=".log")
                os.close(handle)
                file = self._write_to(name)
                for record in list(self._records):
                    file.emit(record)
            log_event("error", str(error))
            assert self._file
            where = f"Every byte that was exchanged is in {self._file.baseFilename}"
            error.args = (f"{error}\n  {where}",)

    def close(self) -> None:
        _tap.removeHandler(self)
        if self._file:
            with suppress(OSError):
                self._file.close()
        super().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        if isinstance(error, MmwaveError):
            self.report(error)
        self.close()

    def _write_to(self, path: str | PathLike[str]) -> logging.FileHandler:
        self._file = _QuietFile(path, encoding="utf-8", errors="backslashreplace")
        self._file.setFormatter(_FORMAT)
        return self._file


class _QuietFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk must not bury the capture's own report under a traceback for each record."""
