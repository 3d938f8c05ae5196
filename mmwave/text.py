"""The one place where text files that people saved are decoded."""

import codecs
from os import PathLike
from pathlib import Path

from mmwave.errors import ConfigError

MAX_TEXT_BYTES = 16 * 2**20
"""The longest Studio logs and cascade exports are a few hundred kB."""

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACES = {0x00A0: " ", 0x2007: " ", 0x202F: " ", 0x3000: " ", 0x200B: None, 0xFEFF: None}


def read_text(path: str | PathLike[str], most_bytes: int = MAX_TEXT_BYTES) -> str:
    """Read a config or log in any usual encoding, with LF line ends and plain spaces."""
    path = Path(path)
    if path.is_dir():
        raise ConfigError(f"{path} is a folder, but a text file was expected. Name the file in it.")
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise ConfigError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > most_bytes:
        raise ConfigError(
            f"{path} is over {most_bytes // 2**20} MiB, the limit for such a file. "
            "Check that it is the config and not the capture."
        )
    text = _decode(raw).rstrip("\0\x1a")
    if "\0" in text:
        raise ConfigError(f"{path} is binary, not text. Name the config, not the capture.")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_ODD_SPACES)


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    head = raw[:512]
    for zeros, others, encoding in (
        (head[1::2], head[0::2], "utf-16-le"),
        (head[0::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 8:
            return raw.decode(encoding, errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every legacy code page, so only comments can be garbled.
        return raw.decode("cp1252", errors="replace")
