"""From any of TI's config files to a `Radar`. The content tells the format, not the name."""

import re
from os import PathLike
from pathlib import Path

from mmwave.errors import ConfigError
from mmwave.firmware.formats.cfg.reader import parse_cfg
from mmwave.firmware.formats.labels import Labels, read_labels
from mmwave.firmware.formats.mmwavelink.spi_reader import MESSAGE_LINE, parse_spi
from mmwave.firmware.formats.mmwavelink.text_reader import TELLING_KEY, parse_link_text
from mmwave.firmware.formats.studio.json_reader import parse_json
from mmwave.firmware.formats.studio.log_reader import API_LINE, parse_log
from mmwave.firmware.formats.studio.lua_reader import parse_lua
from mmwave.firmware.formats.studio.xml_reader import parse_xml
from mmwave.firmware.to_radar import to_radar
from mmwave.text import read_text
from mmwave.waveform.boards import Board, find_board, find_firmware
from mmwave.waveform.radar import Radar

# Word processors and web pages turn a minus into a dash, and curl quotes.
_PLAIN = str.maketrans("\r\u2212\u2013\u201c\u201d", '\n--""')
_LUA_CALL = re.compile(r"\bar1\.\w+[ \t]*\(")
_CFG_COMMAND = re.compile(r"\b(profile|chirpComn)Cfg[ \t]+\d", re.IGNORECASE)


def read_ti_config(
    path: str | PathLike[str], *, board: str | None = None, firmware: str | None = None
) -> Radar:
    """Read the radar that one of TI's files sets up.

    What the reader assumed is in the radar's `notes`. What it left out and may matter draws a
    `MmwaveWarning`.

    Args:
        path: A demo's .cfg or a terminal log of one; mmWave Studio's Lua script (this needs the
            extra `lua`), .mmwave.json, _LogFile.txt or XML; the mmWaveLink example's
            mmwaveconfig.txt; or our own radar.spi.txt.
        board: A board's name. Without it, the radar has no `array` unless the file gives one.
        firmware: A firmware's name. It overrides the one that the file implies.

    Raises:
        ConfigError: If the file is none of those, is incomplete, or sets up no frame of chirps.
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
        is_cfg = bool(_CFG_COMMAND.search(text))
        calls_studio = bool(_LUA_CALL.search(text))
        if API_LINE.search(text):
            return to_radar(parse_log(text, known_board), Labels(), board, firmware)
        # Either kind of file may quote the other in a comment. The name then decides.
        if Path(path).suffix.lower() == ".lua" if is_cfg == calls_studio else calls_studio:
            parse = parse_lua
        elif MESSAGE_LINE.search(text):
            parse = parse_spi
        elif TELLING_KEY.search(text) and not is_cfg:
            parse = parse_link_text
        else:
            return read_cfg(text, board=board, firmware=firmware)
        labels = read_labels(text)
        return to_radar(parse(text, _board(board, labels)), labels, board, firmware)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from None


def read_cfg(
    text: str, *, board: str | None = None, firmware: str | None = None, phase_sign: int = -1
) -> Radar:
    """The radar that TI's serial firmware would play, given the lines of a .cfg.

    Args:
        text: The commands, one on each line, or a terminal log of them.
        board: A board's name, as for `read_ti_config`.
        firmware: A firmware's name, as for `read_ti_config`.
        phase_sign: The data shows this (-1 or 1) times the programmed phase, unless a comment
            written by `config_files` says otherwise.
    """
    text = text.replace("\r\n", "\n").translate(_PLAIN)
    labels = read_labels(text)
    dialect = labels.firmware or firmware
    program = parse_cfg(text, find_firmware(dialect) if dialect else None, _board(board, labels))
    return to_radar(program, labels, board, firmware, phase_sign)


def _board(name: str | None, labels: Labels) -> Board | None:
    name = name or labels.board
    return find_board(name) if name else None
