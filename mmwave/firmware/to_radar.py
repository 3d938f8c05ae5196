"""From a `Program` to the `Radar` that a chip would play."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware.formats.labels import Labels
from mmwave.firmware.program import (
    CASCADED_TX,
    CHIP_RX,
    MAX_TX,
    NO_PHASES,
    PHASE_STEPS,
    Block,
    Device,
    Program,
    chip_at,
    from_mask,
)
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.boards import Board, build_adc, find_board, find_firmware
from mmwave.waveform.chirp import Chirp
from mmwave.waveform.codes import Code
from mmwave.waveform.radar import MAX_CHIRPS, Radar, Subframe

MAX_SUBFRAMES = 16


class _Played(NamedTuple):
    """One chirp: its ramp, and for each TX that is on, the gain and the phase code."""

    chirp: Chirp
    weights: dict[int, tuple[float, int]]


def to_radar(
    program: Program,
    labels: Labels,
    board_name: str | None,
    firmware: str | None,
    phase_sign: int = -1,
) -> Radar:
    """`board_name` and `firmware` override the labels, which override what the file implies."""
    if not program.blocks:
        raise ConfigError("No frame is configured. Check that the file is complete.")
    labelled = find_board(labels.board) if labels.board else None
    board = find_board(board_name) if board_name else labelled
    firmware = firmware or labels.firmware or program.firmware
    firmware = find_firmware(firmware) if firmware else board.default_firmware if board else None
    phase_sign = labels.phase_sign or phase_sign
    notes = list(program.notes)

    first, *later = _subframes(program, phase_sign, notes)
    if board and board.chip.synthesiser_ghz != (
        chip_at(first.chirp.start_frequency_hz).synthesiser_ghz
    ):
        warnings.warn(
            f"The config starts at {first.chirp.start_frequency_hz / 1e9:.4g} GHz, which "
            f"{board.name} cannot play. Check the board.",
            MmwaveWarning,
            stacklevel=2,
        )
    stated = program.adc | {"reordered": labels.reordered}
    if board and board.chips > 1:
        stated = {key: stated[key] for key in stated if key not in ("lanes", "interleaved")}
    elif board and board.chip.lanes == 4:
        # The card stays in its 4-lane mode however many lanes such a chip drives.
        stated["lanes"] = 4
    return Radar(
        chirp=first.chirp,
        chirps=first.chirps,
        frame_period_s=sum(block.period_s for block in program.blocks),
        code=first.code,
        adc=build_adc(board, program.firmware, **stated),
        rx=tuple(
            CHIP_RX * place + rx
            for place, device in program.devices.items()
            for rx in from_mask(device.rx_mask, CHIP_RX)
        ),
        array=(labels.array if board == labelled else None) or _array(program, board, notes),
        board=board,
        later_subframes=tuple(later),
        firmware=firmware,
        phase_sign=phase_sign,
        notes=tuple(dict.fromkeys(notes)),
    )


def _array(program: Program, board: Board | None, notes: list[str]) -> AntennaArray | None:
    stated = program.array
    if board is None:
        notes.append(
            "The antenna positions are those of the file's antGeometryCfg."
            if stated
            else "The antenna board is unknown, so angles are left empty. Name it with --board "
            "(such as --board awr1843boost), or with board in radar.toml."
        )
        return stated
    if board.unverified:
        notes.append(board.unverified)
    if stated and (stated.tx, stated.rx) != (board.array.tx, board.array.rx):
        notes.append(
            f"The file's antGeometryCfg differs from the antennas of {board.name}, which are used. "
            "Leave out --board to use the file's."
        )
    return board.array


def _subframes(program: Program, phase_sign: int, notes: list[str]) -> list[Subframe]:
    """Each run of like chirps at an even pace becomes a sub-frame."""
    subframes: list[Subframe] = []
    block_start_s = 0.0
    for block in program.blocks:
        if block.period_s <= 0:
            raise ConfigError(
                f"The frame period is {block.period_s * 1e3:g} ms, which no firmware accepts. "
                "Check the order of the frame's values."
            )
        for start_s, chirps in _bursts(program, block, notes):
            for _, group in groupby(chirps, key=lambda played: _timing(played.chirp)):
                run = list(group)
                if len(subframes) == MAX_SUBFRAMES:
                    raise ConfigError(
                        "The chirps of a frame alternate in frequency, slope, timing or sampling, "
                        f"or come in bursts, making over {MAX_SUBFRAMES} runs of like chirps. Such "
                        "a frame has no one range and Doppler axis. Use a sub-frame for each kind."
                    )
                if len({played.chirp for played in run}) > 1:
                    notes.append("RX gain, filters or TX start differ from chirp to chirp.")
                code = _code(run, phase_sign)
                subframes.append(Subframe(run[0].chirp, len(run), code, block_start_s + start_s))
                start_s += len(run) * run[0].chirp.period_s
        block_start_s += block.period_s
    return subframes


def _timing(chirp: Chirp) -> tuple[float, ...]:
    """What sets the size and the axes of the data."""
    ramp = chirp.start_frequency_hz, chirp.slope_hz_per_s, chirp.idle_s, chirp.ramp_end_s
    return *ramp, chirp.adc_start_s, chirp.samples, chirp.sample_rate_hz


def _bursts(
    program: Program, block: Block, notes: list[str]
) -> Iterator[tuple[float, list[_Played]]]:
    """The start and the chirps of each burst of a block."""
    factors = block.count, block.loops, block.bursts, block.burst_loops
    total = block.count * block.loops * block.bursts * block.burst_loops
    if min(factors) < 1 or total > MAX_CHIRPS:
        raise ConfigError(
            "A frame has {} chirps x {} loops x {} bursts x {} burst loops, ".format(*factors)
            + f"but needs from 1 to {MAX_CHIRPS} chirps in all. Check the frame's values."
        )
    for burst in range(block.bursts * block.burst_loops):
        shifted = replace(block, first=block.first + burst % block.bursts * block.slot_step)
        known: dict[object, _Played] = {}
        loop = []
        for index in shifted.slots:
            key = tuple(
                (device.slots.get(index), device.phases.get(index), device.bpm.get(index))
                for device in program.devices.values()
            )
            if key not in known:
                known[key] = _play(program, index, block.forced_profile, notes)
            loop.append(known[key])
        yield burst * block.burst_period_s, loop * block.loops


def _play(program: Program, index: int, forced_profile: int | None, notes: list[str]) -> _Played:
    chirps = []
    weights: dict[int, tuple[float, int]] = {}
    for place, device in sorted(program.devices.items()):
        chirp, own = _play_device(device, index, forced_profile, notes)
        chirps.append(chirp)
        weights |= {CASCADED_TX * place + tx: weight for tx, weight in own.items()}
    if len(set(map(_timing, chirps))) > 1:
        raise ConfigError(
            f"The cascaded chips play chirp {index} with different profiles. Give all the same."
        )
    return _Played(chirps[0], weights)


def _play_device(
    device: Device, index: int, forced_profile: int | None, notes: list[str]
) -> tuple[Chirp, dict[int, tuple[float, int]]]:
    if index not in device.slots:
        raise ConfigError(
            f"The frame plays chirp {index}, which is never configured. "
            "Add it, or correct the frame's first and last chirp."
        )
    slot = device.slots[index]
    number = slot.profile if forced_profile is None else forced_profile
    if number not in device.profiles:
        raise ConfigError(
            f"Chirp {index} uses profile {number}, which is never configured. Add the profile."
        )
    profile = device.profiles[number]
    moved = {name: profile.settings[name] + offset for name, offset in slot.offsets}
    try:
        chirp = Chirp(**profile.settings | moved)
    except ConfigError as error:
        raise ConfigError(f"Profile {number}: {error}") from None
    if slot.tx_mask & ~device.tx_mask:
        notes.append("A chirp names a TX that the channel setting leaves off; it is taken as off.")
    phases = device.phases.get(index, NO_PHASES)
    weights = {}
    for tx in from_mask(slot.tx_mask & device.tx_mask, MAX_TX):
        inverted = device.bpm.get(index, 0) >> 2 * tx + 1 & 1
        code = profile.phase_codes[tx] + phases[tx] + inverted * PHASE_STEPS // 2
        weights[tx] = 10 ** (-profile.backoff_db[tx] / 20), code % PHASE_STEPS
    return chirp, weights


def _code(run: list[_Played], phase_sign: int) -> Code:
    tx = sorted({number for played in run for number in played.weights})
    if not tx:
        raise ConfigError(
            "No TX is on in the frame, so there are no echoes to process. Check the TX masks."
        )
    # Like chirps are one object, so the loop can be found before any arithmetic is done on it.
    names = list(map(id, run))
    period = next(
        n for n in range(1, len(run) + 1) if len(run) % n == 0 and names[n:] == names[:-n]
    )
    table = np.array([[played.weights.get(n, (0, 0)) for played in run[:period]] for n in tx])
    turns = phase_sign * table[..., 1] / PHASE_STEPS
    return Code.from_rows(tx, turns.tolist(), table[..., 0].tolist())
