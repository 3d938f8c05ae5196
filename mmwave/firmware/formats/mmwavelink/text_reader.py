"""Reading `mmwaveconfig.txt`, the settings of the mmWaveLink example in TI's DFP.

Each line is `key=value;`, with the names and the whole-number units of mmWaveLink. The sections are
only comments, and several of them share keys, so a setting is known by the keys that follow it.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mmwave.errors import ConfigError
from mmwave.firmware.program import (
    MAX_CALLS,
    MAX_LINE_LENGTH,
    MAX_SUBFRAMES,
    Block,
    Device,
    Program,
    adc_format,
    card_lanes,
    refuse_continuous_mode,
    slot_range,
    stepped_blocks,
    stepped_profile,
    stepped_slot,
    warn,
    warn_of_chirp_metadata,
    word_order,
)
from mmwave.waveform.boards import FRAME_PERIOD_STEP_S, Board, find_chip

TELLING_KEY = re.compile(r"\b(channelRx|chirpStartIdxFCF|profileIdCPCFG)[ \t]*=", re.IGNORECASE)

_COMMENT = re.compile(r"#|//|%")
_ENTRY = re.compile(r"\b(\w+)[ \t]*=([^;=]*)")
_NUMBER = re.compile(r"([-+]?\d{1,10})(\.\d*)?,?|(0)x0+", re.ASCII)

# The keys of each structure in mmWaveLink's order. Those with a default may be left out.
_PROFILE = (
    *("profileId", "startFreqConst", "idleTimeConst", "adcStartTimeConst", "rampEndTime"),
    *("txOutPowerBackoffCode", "txPhaseShifter", "freqSlopeConst", "txStartTime"),
    *("numAdcSamples", "digOutSampleRate", "hpfCornerFreq1", "hpfCornerFreq2", "rxGain"),
)
_CHIRP = (
    *("chirpStartIdx", "chirpEndIdx", "profileIdCPCFG"),
    *("startFreqVar", "freqSlopeVar", "idleTimeVar", "adcStartTimeVar", "txEnable"),
)
_BPM = ("chirpStartIdx", "chirpEndIdx", "constBpmVal")
_FRAME = ("chirpStartIdxFCF", "chirpEndIdxFCF", "loopCount", "periodicity")
_SUBFRAME = (
    *("forceProfileIdx", "chirpStartIdxAF", "numOfChirps", "numLoops", "burstPeriodicity"),
    *("chirpStartIdxOffset", "numOfBurst", "numOfBurstLoops", "subFramePeriodicity"),
)
_ZERO_IF_ABSENT = (
    *("txOutPowerBackoffCode", "txPhaseShifter", "txStartTime", "hpfCornerFreq1", "hpfCornerFreq2"),
    *("profileIdCPCFG", "startFreqVar", "freqSlopeVar", "idleTimeVar", "adcStartTimeVar"),
    *("cascading", "forceProfile", "chirpStartIdxAF", "chirpStartIdxOffset", "LinkAdvChirpTest"),
    *("LinkAdvanceFrameTest", "LinkContModeTest", "LinkDynChirpTest", "LinkDynProfileTest"),
)
_DEFAULTS = dict.fromkeys(_ZERO_IF_ABSENT, 0) | {"rxGain": 30, "transferFmtPkt0": 1}
_DEFAULTS |= {"numOfBurst": 1, "numOfBurstLoops": 1}


class _Entry(NamedTuple):
    line: int
    key: str
    text: str

    @property
    def value(self) -> int:
        """The example reads a value with atoi, which stops at a decimal point."""
        if match := _NUMBER.fullmatch(self.text):
            return int(match[1] or match[3])
        raise ConfigError(
            f"Line {self.line}: {self.key:.40} is '{self.text:.40}'. Give a whole decimal number "
            "without separators, in the chip's own steps, and end it with a semicolon."
        )


class _Keys(dict[str, _Entry]):
    """Entries by their key in lower case."""

    def number(self, key: str) -> int:
        if key.lower() in self:
            return self[key.lower()].value
        if key in _DEFAULTS:
            return _DEFAULTS[key]
        raise ConfigError(f"{key} is missing. Check that the mmwaveconfig.txt is complete.")

    def numbers(self, keys: Sequence[str]) -> list[int]:
        return list(map(self.number, keys))


def parse_link_text(text: str, board: Board | None) -> Program:
    """The waveform that TI's example plays. `board` settles the band, which is else 77 GHz."""
    entries = _entries(text)
    # Like the example, take the first of each key.
    keys = _Keys({entry.key.lower(): entry for entry in reversed(entries)})
    if keys.number("LinkContModeTest") and "loopcount" not in keys:
        refuse_continuous_mode()
    if keys.number("LinkAdvChirpTest"):
        raise ConfigError(
            "LinkAdvChirpTest is on, and advanced chirps are not read from an mmwaveconfig.txt. "
            "Describe the waveform in a radar.toml."
        )
    chip = board.chip if board and board.chip.rounds else find_chip("awr2243")
    device = Device(keys.number("channelRx"), keys.number("channelTx"))
    for number, *fields in _records(entries, _PROFILE, "freqSlopeConst"):
        device.profiles[number] = stepped_profile(fields, chip)
    for first, last, *fields in _records(entries, _CHIRP, "txEnable"):
        device.slots |= dict.fromkeys(slot_range(first, last), stepped_slot(fields, chip))
    for first, last, value in _records(entries, _BPM, "constBpmVal"):
        device.bpm |= dict.fromkeys(slot_range(first, last), value)
    program = Program({0: device}, _blocks(entries, keys), firmware="mmwavelink")
    program.adc = adc_format(keys.number("adcBits"), keys.number("adcFormat"))
    program.adc |= word_order(keys.number("iqSwapSel"), keys.number("chInterleave"))
    program.adc["lanes"] = card_lanes(keys.number("laneEn"))
    warn_of_chirp_metadata(keys.number("transferFmtPkt0"))
    _report_unread(keys, program.notes)
    return program


def _entries(text: str) -> list[_Entry]:
    lines = text.split("\n", MAX_CALLS)
    entries = [
        _Entry(number, key, value.strip())
        for number, line in enumerate(lines, 1)
        for key, value in _ENTRY.findall(_COMMENT.split(line[:MAX_LINE_LENGTH])[0])
    ]
    if max(len(lines), len(entries)) > MAX_CALLS:
        raise ConfigError(
            f"The text has over {MAX_CALLS:,} lines or keys, the limit for an mmwaveconfig.txt. "
            "Keep only the settings of one waveform."
        )
    return entries


def _records(entries: list[_Entry], keys: Sequence[str], mark: str) -> list[list[int]]:
    """The values of each structure that has `mark`. A structure begins with the first of `keys`."""
    wanted = [key.lower() for key in keys]
    records = [_Keys()]
    for entry in entries:
        if (key := entry.key.lower()) == wanted[0]:
            records.append(_Keys())
        if key in wanted:
            records[-1].setdefault(key, entry)
    return [record.numbers(keys) for record in records if mark.lower() in record]


def _blocks(entries: list[_Entry], keys: _Keys) -> list[Block]:
    if not keys.number("LinkAdvanceFrameTest"):
        first, last, loops, period = keys.numbers(_FRAME)
        return [Block(first, len(slot_range(first, last)), loops, period * FRAME_PERIOD_STEP_S)]
    count, listed = keys.number("numOfSubFrames"), _records(entries, _SUBFRAME, "numOfChirps")
    if not 1 <= count <= min(len(listed), MAX_SUBFRAMES):
        raise ConfigError(
            f"numOfSubFrames is {count}, and {len(listed)} are listed. Give and list 1 to "
            f"{MAX_SUBFRAMES}."
        )
    listed = listed[:count]
    # MMWL_readAdvFrameConfig fills the sub-frames from the last one down, and sets no first chirp.
    played = [[profile, 0, *rest] for profile, _, *rest in reversed(listed)]
    if played != listed:
        warn(
            "TI's example plays the sub-frames in the reverse of their order in the file, each "
            "from chirp 0, and they are read so. If your program differs, use a radar.toml."
        )
    return stepped_blocks([count, keys.number("forceProfile"), *(n for p in played for n in p)])


def _report_unread(keys: _Keys, notes: list[str]) -> None:
    if keys.number("cascading"):
        warn(
            "This is a cascade's config, but the example keeps each chip's chirps in its own "
            "source. It is read as one chip's; describe the whole cascade in a radar.toml."
        )
    if tests := [key for key in ("LinkDynChirpTest", "LinkDynProfileTest") if keys.number(key)]:
        notes.append(
            f"With {tests[0]}, TI's example changes the chirps while it runs. Only the first "
            "waveform is read."
        )
