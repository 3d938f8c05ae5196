"""Finding and checking TI's firmware files, before any of them is sent to a chip."""

import os
import re
import struct
import zlib
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from mmwave.errors import ConfigError

_RPRC_HEAD, _SECTION_HEAD = struct.Struct("<4sQIII"), struct.Struct("<QI12x")
_META_HEAD = struct.Struct("<4s16xI")
_MAX_FILE_BYTES = 2**21
_RADIO_PATCH_ADDRESS = 0x80000
# Where each part's RAM lies in its own addresses, and what the debug monitor adds to reach it.
# Nothing else is ever written: the flash and the registers lie far above.
_RADIO_RAM = {range(0x0020_0000): 0x4000_0000, range(0x0800_0000, 0x0801_0000): 0x3900_0000}
_MASTER_RAM = {range(0x0040_0000): 0, range(0x0800_0000, 0x0810_0000): 0}

_STUDIO = "They are in the folder rf_eval_firmware of TI's mmWave Studio"
_DFP = "It is in the folder firmware of TI's mmWave DFP for the AWR2243"
_FILES = {
    "awr1843": (("xwr18xx_radarss.bin", "xwr18xx_masterss.bin"), _STUDIO),
    "iwr6843": (("xwr68xx_radarss.bin", "xwr68xx_masterss.bin"), _STUDIO),
    "awr2243": (("xwr22xx_metaImage.bin",), _DFP),
}
_FETCH_AGAIN = "Copy it again from TI's package."


class Section(NamedTuple):
    """Whole 32-bit words, and the address at which the debug monitor writes them."""

    address: int
    data: bytes


class MonitorImages(NamedTuple):
    """The firmware of an xWR1843 or xWR6843. `is_patch` says that `radio` only mends a ROM."""

    radio: list[Section]
    master: list[Section]
    is_patch: bool


def read_firmware(chip: str, paths: Sequence[str | PathLike[str]]) -> MonitorImages | bytes:
    """The firmware for a chip, from files or folders. That of an AWR2243 is one patch image."""
    found = _find_files(chip, [Path(path) for path in paths])
    if len(found) == 1:
        return _read_meta_image(found[0])
    radio, master = map(_read_rprc, found)
    is_patch = radio[0].address == _RADIO_PATCH_ADDRESS
    if radio[0].address != (_RADIO_PATCH_ADDRESS if chip == "awr1843" else 0):
        raise ConfigError(
            f"{found[0]} begins at the address {radio[0].address:#x}, so it is not the radio's "
            f"firmware for the {chip.upper()}. {_FETCH_AGAIN}"
        )
    return MonitorImages(
        _in_ram(radio, _RADIO_RAM, found[0]), _in_ram(master, _MASTER_RAM, found[1]), is_patch
    )


def _find_files(chip: str, paths: list[Path]) -> list[Path]:
    names, source = _FILES[chip]
    needed = f"The {chip.upper()} needs {' and '.join(names)}. {source}"
    found: dict[str, set[Path]] = {name: set() for name in names}
    for path in paths:
        if not os.path.exists(path):
            raise ConfigError(f"There is no firmware file or folder {path}. {needed}.")
        is_folder = path.is_dir()
        for file in [*path.glob("*"), *path.glob("*/*")] if is_folder else [path]:
            name = next((name for name in names if _is_named(file, name)), None)
            if name:
                found[name].add(file.resolve())
            elif not is_folder:
                raise ConfigError(f"By its name, {path} is not this chip's firmware. {needed}.")
    for name, files in found.items():
        if not files:
            raise ConfigError(f"{name} is missing. {needed}; name that with --firmware-file.")
        if len(files) > 1:
            listed = " and ".join(sorted(map(str, files)))
            raise ConfigError(f"{listed} could each be {name}. Name the files themselves.")
    return [files.pop() for files in found.values()]


def _is_named(file: Path, name: str) -> bool:
    """Only the name tells a chip's files from another's. It may have gained a suffix."""
    return bool(re.fullmatch(rf"{name.removesuffix('.bin')}.*\.bin", file.name, re.IGNORECASE))


def _read(path: Path, magic: bytes, least_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"Cannot read {path}: {error.strerror}. Check its rights.") from None
    if len(data) > _MAX_FILE_BYTES or not magic.startswith(data[:4]):
        raise ConfigError(
            f"{path} is not a firmware image, which begins with {magic.decode()} and is under "
            f"{_MAX_FILE_BYTES // 2**20} MiB. {_FETCH_AGAIN}"
        )
    _require_bytes(path, data, least_bytes)
    return data


def _require_bytes(path: Path, data: bytes, size: int) -> None:
    if len(data) < size:
        raise ConfigError(
            f"{path} is cut off: it has {len(data):,} bytes, of at least {size:,}. {_FETCH_AGAIN}"
        )


def _read_rprc(path: Path) -> list[Section]:
    data = _read(path, b"RPRC", _RPRC_HEAD.size)
    sections, at = [], _RPRC_HEAD.size
    for _ in range(_RPRC_HEAD.unpack_from(data)[2]):
        _require_bytes(path, data, at + _SECTION_HEAD.size)
        address, size = _SECTION_HEAD.unpack_from(data, at)
        start = at + _SECTION_HEAD.size
        at = start + size + -size % 8
        _require_bytes(path, data, at)
        if size:
            sections.append(Section(address, data[start:at]))
    if at != len(data) or not sections:
        raise ConfigError(f"{path} is damaged: its sections do not fill it. {_FETCH_AGAIN}")
    return sections


def _in_ram(sections: list[Section], ram: dict[range, int], path: Path) -> list[Section]:
    placed = []
    for address, data in sections:
        fits = (span for span in ram if address in span and address + len(data) <= span.stop)
        if (span := next(fits, None)) is None or address % 4:
            raise ConfigError(
                f"{path} has a section at {address:#x}, which is not a word of the chip's RAM. "
                f"Nothing else is written. {_FETCH_AGAIN}"
            )
        placed.append(Section(address + ram[span], data))
    return placed


def _read_meta_image(path: Path) -> bytes:
    """TI's file ends in the CRC-32 that the chip expects, which its stated size leaves out."""
    data = _read(path, b"MSTR", _META_HEAD.size)
    size = _META_HEAD.unpack_from(data)[1]
    _require_bytes(path, data, size + 4)
    if size % 4 or data[size:] != zlib.crc32(data[:size]).to_bytes(4, "little"):
        raise ConfigError(f"{path} is damaged: its CRC is wrong. {_FETCH_AGAIN}")
    return data
