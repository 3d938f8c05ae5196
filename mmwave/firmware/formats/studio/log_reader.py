"""Reading mmWave Studio's `_LogFile.txt`. It covers a whole sitting, so the last setting counts.

TI documents neither the order of the fields nor that the last is a status; both fit real captures.
"""

import re

from mmwave.errors import ConfigError
from mmwave.firmware.program import (
    MAX_CALLS,
    MAX_LINE_LENGTH,
    Block,
    Device,
    Program,
    adc_format,
    card_lanes,
    chip_at,
    note_unread_phases,
    slot_range,
    stepped_blocks,
    stepped_profile,
    stepped_slot,
    warn,
    warn_of_chirp_metadata,
    word_order,
)
from mmwave.waveform.boards import FRAME_PERIOD_STEP_S, Board, Chip

API_LINE = re.compile(r"API:[ \t]*(\w+)[ \t]*,(.*)")
_FIELDS = {
    "ChannelConfig": 2,
    "AdcOutConfig": 2,
    "DataFmtConfig": 5,
    "DataPathConfig": 2,
    "LaneConfig": 1,
    "ProfileConfig": 14,
    "ChirpConfig": 8,
    "FrameConfig": 5,
    "AdvancedFrameConfig": 38,
    "update_device_map": 1,
}
_MAY_CHANGE_CHIRPS = re.compile(r"phase|bpm|chirp", re.IGNORECASE)
_HIGHEST_HZ = 81e9
_AMBIGUOUS_ABOVE_HZ = 79.99e9
"""As many steps make 60 GHz on a 60 GHz chip."""


def parse_log(text: str, board: Board | None) -> Program:
    """The last waveform that Studio's chip accepted. `board` settles the band."""
    calls, chip_names = _accepted_calls(text)
    last = dict(calls)
    if missing := [name for name in ("ChannelConfig", "ProfileConfig") if name not in last]:
        raise ConfigError(
            f"The log has no accepted {missing[0]}. Use the log of the whole sitting."
        )
    if last.get("update_device_map", [1])[0] > 1:
        raise ConfigError(
            "This is the log of a cascade, and does not tell which chip got which chirp. "
            "Name the .mmwave.json that Studio saved with the capture."
        )
    device = Device(rx_mask=last["ChannelConfig"][1], tx_mask=last["ChannelConfig"][0])
    program = Program({0: device}, [])
    chip = _band(last["ProfileConfig"][1], chip_names, board, program.notes)
    previous = ""
    for name, fields in calls:
        if name == "ProfileConfig":
            device.profiles[fields[0]] = stepped_profile(fields[1:14], chip)
        elif name == "ChirpConfig":
            device.slots |= dict.fromkeys(slot_range(*fields[:2]), stepped_slot(fields[2:8], chip))
        elif name == "FrameConfig":
            first, final, _, loops, period = fields[:5]
            program.blocks = [Block(first, final - first + 1, loops, period * FRAME_PERIOD_STEP_S)]
        # Studio also logs each plain frame as an advanced frame of one sub-frame.
        elif name == "AdvancedFrameConfig" and (previous != "FrameConfig" or fields[0] > 1):
            program.blocks = stepped_blocks(fields)
        previous = name
    _read_layout(last, program)
    note_unread_phases(program, "a log")
    return program


def _accepted_calls(text: str) -> tuple[list[tuple[str, list[int]]], list[str]]:
    calls: list[tuple[str, list[int]]] = []
    chip_names: list[str] = []
    unread = set()
    for number, line in enumerate(text.split("\n"), 1):
        if not (match := API_LINE.search(line)):
            continue
        name, words = match[1], match[2][:MAX_LINE_LENGTH].replace(",", " ").split()
        if name == "select_chip_version":
            chip_names += words[:1]
        elif name in _FIELDS:
            whole = all(re.fullmatch(r"-?[0-9]{1,10}", word) for word in words)
            if not whole or len(words) <= _FIELDS[name]:
                raise ConfigError(
                    f"Line {number} ({name}) needs {_FIELDS[name]} whole numbers and a status. "
                    "Use the log as Studio wrote it."
                )
            if len(calls) == MAX_CALLS:
                raise ConfigError(
                    f"The log has over {MAX_CALLS:,} settings. Keep only those of one capture."
                )
            if int(words[-1]) == 0:
                calls.append((name, list(map(int, words[:-1]))))
        elif _MAY_CHANGE_CHIRPS.search(name):
            unread.add(name[:40])
    if unread:
        warn(
            f"Left out of the log, as TI does not document their fields: "
            f"{', '.join(sorted(unread)[:8])}. If they set phases, the results will be wrong; "
            "name the radar.toml or .mmwave.json with --radar."
        )
    return calls, chip_names


def _band(start_steps: int, names: list[str], board: Board | None, notes: list[str]) -> Chip:
    """The log gives steps, and the same count is 60 GHz on one chip and 80 GHz on another."""
    if board:
        return board.chip
    chip_60, chip_77 = chip_at(60e9), chip_at(77e9)
    start_hz = start_steps * chip_77.frequency_step_hz
    if start_hz > _HIGHEST_HZ or any(re.search(r"6[48]43", name) for name in names):
        return chip_60
    if not names or start_hz > _AMBIGUOUS_ABOVE_HZ:
        notes.append(
            f"The start frequency is read as {start_hz / 1e9:.4g} GHz; on a 60 GHz chip it would "
            f"be {start_steps * chip_60.frequency_step_hz / 1e9:.4g} GHz. --board settles it."
        )
    return chip_77


def _read_layout(last: dict[str, list[int]], program: Program) -> None:
    if "AdcOutConfig" in last:
        program.adc |= adc_format(*last["AdcOutConfig"][:2])
    if "DataFmtConfig" in last:
        program.adc |= word_order(*last["DataFmtConfig"][3:5])
    if "LaneConfig" in last:
        program.adc["lanes"] = card_lanes(last["LaneConfig"][0])
    if "DataPathConfig" in last:
        warn_of_chirp_metadata(last["DataPathConfig"][1])
    if missing := [n for n in ("AdcOutConfig", "DataFmtConfig", "LaneConfig") if n not in last]:
        program.notes.append(f"The log has no {' or '.join(missing)}; the usual is assumed.")
