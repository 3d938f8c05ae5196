"""From a `Radar` to the `Program` that plays it. The reverse of `to_radar`."""

import math
from dataclasses import asdict
from typing import Literal, NamedTuple

import numpy as np

from mmwave.firmware.chip_needs import loop_slots, required_board
from mmwave.firmware.program import (
    MAX_TX,
    PHASE_STEPS,
    Block,
    Device,
    Profile,
    Program,
    Slot,
    bpm_value,
    to_mask,
)
from mmwave.waveform.radar import Radar

PhaseCarrier = Literal["profile", "chirp", "bpm", "firmware"]
"""What holds the phases: the profiles, the per-chirp table, the BPM table, or the DDM demo."""


class _Column(NamedTuple):
    """One slot, with an entry for each TX of the board."""

    on: list[int]
    backoff_db: tuple[int, ...]
    codes: tuple[int, ...]


def build_program(radar: Radar, carrier: PhaseCarrier) -> Program:
    """Chirps that differ in power, or in phases that profiles carry, get profiles of their own."""
    board = required_board(radar)
    per_chip = board.chip.tx
    used = {tx for part in radar.subframes for tx in part.tx}
    devices = {
        place: Device(
            rx_mask=to_mask(rx % board.chip.rx for rx in radar.rx),
            # TI's cascade scripts enable every TX, and leave the choice to the chirps.
            tx_mask=to_mask(range(per_chip) if board.chips > 1 else used),
        )
        for place in range(board.chips)
    }
    program = Program(devices, [], adc=asdict(radar.adc))
    numbers: dict[tuple[object, ...], int] = {}
    spans_s = np.diff([*radar.subframe_starts_s, radar.frame_period_s])
    first = 0
    for part, span_s in zip(radar.subframes, spans_s, strict=True):
        columns = _columns(part, per_chip * board.chips)
        count = loop_slots(part.chirps, len(columns)) or len(columns)
        program.blocks.append(Block(first, count, part.chirps // count, float(span_s)))
        for offset in range(count):
            column = columns[offset % len(columns)]
            fixed = column.codes if carrier == "profile" else (0,) * len(column.codes)
            number = numbers.setdefault((part.chirp, column.backoff_db, fixed), len(numbers))
            for place, device in devices.items():
                own = range(place * per_chip, (place + 1) * per_chip)
                device.profiles[number] = Profile(
                    asdict(part.chirp), _of_chip(column.backoff_db, own), _of_chip(fixed, own)
                )
                on = [tx - own[0] for tx in column.on if tx in own]
                device.slots[first + offset] = Slot(number, to_mask(on))
                codes = _of_chip(column.codes, own)
                if carrier == "chirp":
                    device.phases[first + offset] = codes
                elif carrier == "bpm":
                    inverted = (tx for tx in on if codes[tx] == PHASE_STEPS // 2)
                    device.bpm[first + offset] = bpm_value(inverted)
        first += count
    return program


def _columns(radar: Radar, tx_count: int) -> list[_Column]:
    """A TX that is off keeps the settings of its first chirp, so it asks for no new profile."""
    gains, codes = np.array(radar.code.gains), radar.chip_phase_codes
    first_on = np.argmax(gains > 0, axis=1)
    columns = []
    for chirp in range(radar.code.period):
        backoff_db, phases = [0] * tx_count, [0] * tx_count
        for row, tx in enumerate(radar.tx):
            source = chirp if gains[row, chirp] else first_on[row]
            backoff_db[tx] = round(-20 * math.log10(gains[row, source]))
            phases[tx] = int(codes[row, source])
        on = [tx for row, tx in enumerate(radar.tx) if gains[row, chirp]]
        columns.append(_Column(on, tuple(backoff_db), tuple(phases)))
    return columns


def _of_chip(values: tuple[int, ...], own: range) -> tuple[int, ...]:
    return (*values[own.start : own.stop], *(0,) * (MAX_TX - len(own)))
