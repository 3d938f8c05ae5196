"""Reading mmWave Studio's `_LogFile.txt`. It covers a whole sitting, so the last setting counts.

TI documents neither the order of the fields nor that the last is a status; both fit real captures.
"""

import re
import warnings

from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware.formats.studio.json_reader import warn_of_chirp_metadata
from mmwave.firmware.program import (
    Block,
    Device,
    Profile,
    Program,
    Slot,
    adc_format,
    card_lanes,
    chip_at,
    slot_offsets,
    slot_range,
    step_sizes,
    unpack_bytes,
    word_order,
)
from mmwave.waveform.boards import FRAME_PERIOD_STEP_S, TIME_STEP_S, Board, Chip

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


def parse_log(text: str, board: Board | None) -> Program:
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
            device.profiles[fields[0]] = _profile(fields, chip)
        elif name == "ChirpConfig":
            device.slots |= dict.fromkeys(slot_range(*fields[:2]), _slot(fields, chip))
        elif name == "FrameConfig":
            first, final, _, loops, period = fields[:5]
            program.blocks = [Block(first, final - first + 1, loops, period * FRAME_PERIOD_STEP_S)]
        # Studio also logs each plain frame as an advanced frame of one sub-frame.
        elif name == "AdvancedFrameConfig" and (previous != "FrameConfig" or fields[0] > 1):
            program.blocks = _subframes(fields)
        previous = name
    _read_layout(last, program)
    if any(slot.tx_mask.bit_count() > 1 for slot in device.slots.values()):
        program.notes.append(
            "Several TX are on at once, and per-chirp phases and BPM are not read from a log. "
            "If the capture used them, name its radar.toml or .mmwave.json with --radar."
        )
    return program


def _accepted_calls(text: str) -> tuple[list[tuple[str, list[int]]], list[str]]:
    calls = []
    chip_names: list[str] = []
    unread = set()
    for number, line in enumerate(text.split("\n"), 1):
        if not (match := API_LINE.search(line)):
            continue
        name, words = match[1], match[2].replace(",", " ").split()
        if name == "select_chip_version":
            chip_names += words[:1]
        elif name in _FIELDS:
            whole = all(re.fullmatch(r"-?[0-9]{1,10}", word) for word in words)
            if not whole or len(words) <= _FIELDS[name]:
                raise ConfigError(
                    f"Line {number} ({name}) needs {_FIELDS[name]} whole numbers and a status. "
                    "Use the log as Studio wrote it."
                )
            if int(words[-1]) == 0:
                calls.append((name, list(map(int, words[:-1]))))
        elif _MAY_CHANGE_CHIRPS.search(name):
            unread.add(name[:40])
    if unread:
        warnings.warn(
            f"Left out of the log, as TI does not document their fields: "
            f"{', '.join(sorted(unread)[:8])}. If they set phases, the results will be wrong; "
            "name the radar.toml or .mmwave.json with --radar.",
            MmwaveWarning,
            stacklevel=2,
        )
    return calls, chip_names


def _band(start_steps: int, names: list[str], board: Board | None, notes: list[str]) -> Chip:
    """The log gives steps, and the same count is 60 GHz on one chip and 80 GHz on another."""
    if board:
        return board.chip
    chip_60, chip_77 = chip_at(60e9), chip_at(77e9)
    start_hz = start_steps * chip_77.frequency_step_hz
    if start_hz > 81e9 or any(re.search(r"6[48]43", name) for name in names):
        return chip_60
    if not names or start_hz > 79.99e9:
        notes.append(
            f"The start frequency is read as {start_hz / 1e9:.4g} GHz; on a 60 GHz chip it would "
            f"be {start_steps * chip_60.frequency_step_hz / 1e9:.4g} GHz. --board settles it."
        )
    return chip_77


def _profile(fields: list[int], chip: Chip) -> Profile:
    _, start, idle, adc_start, ramp_end, backoff, phases, slope, tx_start, *rest = fields
    steps = {"start_frequency_hz": start, "idle_s": idle, "adc_start_s": adc_start}
    steps |= {"ramp_end_s": ramp_end, "slope_hz_per_s": slope, "tx_start_s": tx_start}
    settings = {name: steps[name] * size for name, size in step_sizes(chip).items()}
    settings |= {"samples": rest[0], "sample_rate_hz": rest[1] * 1e3}
    settings |= {"hpf1": rest[2], "hpf2": rest[3], "rx_gain": rest[4]}
    return Profile(settings, unpack_bytes(backoff), unpack_bytes(phases, 2))


def _slot(fields: list[int], chip: Chip) -> Slot:
    profile, start, slope, idle, adc_start, mask = fields[2:8]
    offsets = slot_offsets(
        start * chip.frequency_step_hz,
        slope * chip.slope_step_hz_per_s,
        idle * TIME_STEP_S,
        adc_start * TIME_STEP_S,
    )
    return Slot(profile, mask, offsets)


def _subframes(fields: list[int]) -> list[Block]:
    blocks = []
    for start in range(2, 2 + 9 * min(fields[0], 4), 9):
        profile, first, count, loops, burst, step, bursts, repeats, period = fields[start:][:9]
        period_s, burst_s = period * FRAME_PERIOD_STEP_S, burst * FRAME_PERIOD_STEP_S
        forced = profile if fields[1] & 1 else None
        blocks.append(Block(first, count, loops, period_s, forced, bursts, repeats, burst_s, step))
    return blocks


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
