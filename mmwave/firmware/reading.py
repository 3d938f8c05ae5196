"""From any of TI's config files to a `Radar`. The content tells the format, not the name."""

import re
from os import PathLike

from mmwave.errors import ConfigError
from mmwave.firmware.formats.cfg.reader import parse_cfg
from mmwave.firmware.formats.labels import Labels, read_labels
from mmwave.firmware.formats.studio.json_reader import parse_json
from mmwave.firmware.formats.studio.log_reader import API_LINE, parse_log
from mmwave.firmware.formats.studio.xml_reader import parse_xml
from mmwave.firmware.to_radar import to_radar
from mmwave.text import read_text
from mmwave.waveform.boards import find_board, find_firmware
from mmwave.waveform.radar import Radar

# Word processors and web pages turn a minus into a dash, and curl quotes.
_PLAIN = str.maketrans("\r\u2212\u2013\u201c\u201d", '\n--""')


def read_ti_config(
    path: str | PathLike[str], *, board: str | None = None, firmware: str | None = None
) -> Radar:
    """Read a .cfg, a .mmwave.json, a Studio log or Studio's XML.

    Without `board`, the radar has no `array` unless the file gives one. What was assumed is in its
    `notes`, and what was left out and may matter draws a `MmwaveWarning`.
    """
    known_board = find_board(board) if board else None
    text = read_text(path)
    start = text.lstrip()[:1]
    try:
        if not start:
            raise ConfigError("The file is empty. Save the config again, or name another file.")
        if start == "{" or '"mmWaveDevices"' in text:
            return to_radar(*parse_json(text), board, firmware)
        if start == "<":
            return to_radar(parse_xml(text), Labels(), board, firmware)
        if API_LINE.search(text):
            return to_radar(parse_log(text, known_board), Labels(), board, firmware)
        if re.search(r"\bar1\.\w+\(", text) and "profileCfg" not in text:
            raise ConfigError(
                "A Studio Lua script is a program, and is not run here. Name the _LogFile.txt that "
                "Studio wrote beside the capture, a .mmwave.json, or the radar.toml."
            )
        return read_cfg(text, board=board, firmware=firmware)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def read_cfg(
    text: str, *, board: str | None = None, firmware: str | None = None, phase_sign: int = -1
) -> Radar:
    """The radar that TI's serial firmware would play, given these lines.

    The data shows `phase_sign` times the programmed phase, unless a comment written by
    `config_files` says otherwise.
    """
    text = text.replace("\r\n", "\n").translate(_PLAIN)
    labels = read_labels(text)
    dialect = labels.firmware or firmware
    program = parse_cfg(text, find_firmware(dialect) if dialect else None)
    return to_radar(program, labels, board, firmware, phase_sign)
