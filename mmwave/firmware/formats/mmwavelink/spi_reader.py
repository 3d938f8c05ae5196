"""From mmWaveLink messages in hex, as radar.spi.txt holds them, to a `Program`."""

import re
from collections.abc import Iterator

from mmwave.errors import ConfigError
from mmwave.firmware.formats.mmwavelink import blocks
from mmwave.firmware.formats.mmwavelink.messages import HOST_SYNC, Kind, Message, decode
from mmwave.firmware.formats.mmwavelink.tables import STEP_FIELDS, Fields, member
from mmwave.firmware.program import (
    Block,
    Device,
    Profile,
    Program,
    Slot,
    adc_format,
    card_lanes,
    slot_range,
    step_sizes,
    unpack_bytes,
    word_order,
)
from mmwave.waveform.boards import FRAME_PERIOD_STEP_S, Board, Chip

MESSAGE_LINE = re.compile(rf"^[ \t]*{HOST_SYNC.hex()}", re.MULTILINE)
"""Finds a line by which a text is known to hold messages."""

_CHIRP_OFFSETS = {
    "start_frequency_hz": "startFreqVar",
    "slope_hz_per_s": "freqSlopeVar",
    "idle_s": "idleTimeVar",
    "adc_start_s": "adcStartTimeVar",
}


def read_messages(text: str) -> Iterator[Message]:
    """The message on each line. `#` begins a comment."""
    for number, line in enumerate(text.splitlines(), 1):
        if digits := line.partition("#")[0].strip():
            try:
                yield decode(bytes.fromhex(digits))
            except (ConfigError, ValueError) as error:
                reason = (
                    error if isinstance(error, ConfigError) else "It is not pairs of hex digits."
                )
                raise ConfigError(
                    f"Line {number}: {reason} Write the file again with `mmwave config`."
                ) from None


def parse_spi(text: str, board: Board | None) -> Program:
    """What the host's messages tell the chip of `board`. The chip's own are passed over."""
    if board is None:
        raise ConfigError(
            "mmWaveLink messages give frequencies in steps whose size depends on the chip. "
            "Name the board with --board."
        )
    program = Program({0: Device()}, [], firmware="spi")
    phases_on = started = False
    for message in read_messages(text):
        for block in message.blocks if message.kind is Kind.COMMAND else ():
            layout = blocks.LAYOUTS.get(block.id)
            if layout is None:
                program.notes.append(f"The {blocks.name_of(block)} is not read.")
            elif layout is blocks.MISC:
                phases_on = bool(layout.unpack(block)["miscCtl"] & 1)
            elif layout is blocks.TRIGGER:
                started = True
            elif layout is not blocks.FILE_CHUNK:
                _apply(program, board.chip, layout, layout.unpack(block))
    if not started:
        raise ConfigError("The messages end before the start. Check that the file is complete.")
    if not phases_on:
        program.devices[0].phases.clear()
    return program


def _apply(program: Program, chip: Chip, layout: blocks.Layout, fields: Fields) -> None:
    device, steps = program.devices[0], step_sizes(chip)
    if layout is blocks.CHANNELS:
        device.rx_mask, device.tx_mask = fields["rxChannelEn"], fields["txChannelEn"]
    elif layout is blocks.ADC_OUT:
        program.adc |= adc_format(fields["fmt.b2AdcBits"], fields["fmt.b2AdcOutFmt"])
    elif layout is blocks.DATA_FORMAT:
        program.adc |= word_order(fields["iqSwapSel"], fields["chInterleave"])
    elif layout is blocks.LANES:
        program.adc["lanes"] = card_lanes(fields["laneEn"])
    elif layout is blocks.PROFILE:
        device.profiles[fields["profileId"]] = _profile(fields, steps)
    elif layout is blocks.CHIRP:
        moved = ((name, fields[key] * steps[name]) for name, key in _CHIRP_OFFSETS.items())
        offsets = tuple((name, offset) for name, offset in moved if offset)
        slot = Slot(fields["profileId"], fields["txEnable"], offsets)
        device.slots |= dict.fromkeys(_slots(fields), slot)
    elif layout is blocks.PHASES:
        codes = (*(fields[f"tx{tx}PhaseShift"] >> 2 for tx in range(3)), 0)
        device.phases |= dict.fromkeys(_slots(fields), codes)
    elif layout is blocks.FRAME:
        slots, period_s = _slots(fields), fields["framePeriodicity"] * FRAME_PERIOD_STEP_S
        program.blocks = [Block(slots.start, len(slots), fields["numLoops"], period_s)]
    elif layout is blocks.SUBFRAMES:
        count = min(fields["numOfSubFrames"], blocks.MAX_SUBFRAMES)
        program.blocks = [_subframe(fields, number) for number in range(count)]


def _slots(fields: Fields) -> range:
    return slot_range(fields["chirpStartIdx"], fields["chirpEndIdx"])


def _profile(fields: Fields, steps: dict[str, float]) -> Profile:
    settings = {name: fields[key] * steps[name] for name, key in STEP_FIELDS.items()} | {
        "samples": fields["numAdcSamples"],
        "sample_rate_hz": fields["digOutSampleRate"] * 1e3,
        "hpf1": fields["hpfCornerFreq1"],
        "hpf2": fields["hpfCornerFreq2"],
        "rx_gain": fields["rxGain"],
    }
    backoff_db = unpack_bytes(fields["txOutPowerBackoffCode"])
    return Profile(settings, backoff_db, unpack_bytes(fields["txPhaseShifter"], 2))


def _subframe(frame: Fields, number: int) -> Block:
    fields = member(frame, f"subFrameCfg[{number}].")
    return Block(
        first=fields["chirpStartIdx"],
        count=fields["numOfChirps"],
        loops=fields["numLoops"],
        period_s=fields["subFramePeriodicity"] * FRAME_PERIOD_STEP_S,
        forced_profile=fields["forceProfileIdx"] if frame["forceProfile"] else None,
        bursts=fields["numOfBurst"],
        burst_loops=fields["numOfBurstLoops"],
        burst_period_s=fields["burstPeriodicity"] * FRAME_PERIOD_STEP_S,
        slot_step=fields["chirpStartIdxOffset"],
    )
