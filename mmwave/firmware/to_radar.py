"""From a `Program` to the `Radar` that a chip would play."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, groupby, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_configs import read_entry
from mmwave.errors import ConfigError
from mmwave.firmware.formats.labels import Labels
from mmwave.firmware.program import (
    BETWEEN_BANDS_HZ,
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
    warn,
)
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.boards import (
    TIME_STEP_S,
    Board,
    board_names,
    build_adc,
    find_board,
    find_firmware,
)
from mmwave.waveform.chirp import Chirp, shortest_period
from mmwave.waveform.codes import MAX_PERIOD, Code, scaled
from mmwave.waveform.radar import MAX_CHIRPS, Radar, Subframe

_COMMONEST_BOARD = "awr1843boost"
_MOST_CUBES = 16
_NEGLIGIBLE_LAG = 0.01
"""Chirps that keep this close to even spacing, in chirp periods, count as evenly spaced. The phase
of the fastest target is then wrong by under 2 degrees, less than the phase shifter's rounding."""
_FEWEST_LOOPS = 8
"""A run of like chirps with this many periods of its code has a Doppler axis of its own."""
_MOST_SLIP_STEPS = 2
"""From the first period to the last, so one step either way from the middle one."""


@dataclass(frozen=True, eq=False)
class _Played:
    """One chirp: its ramp, and for each TX that is on, the gain and the phase code."""

    chirp: Chirp
    weights: dict[int, tuple[float, int]]


class _Cube(NamedTuple):
    """Chirps with one ramp, their start within the block, and the pattern of their idle times."""

    start_s: float
    chirps: list[_Played]
    idles_s: tuple[float, ...]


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
    named = labels.board or program.board
    labelled = find_board(named) if named else None
    board = find_board(board_name) if board_name else labelled
    firmware = firmware or labels.firmware or program.firmware
    firmware = find_firmware(firmware) if firmware else board.default_firmware if board else None
    phase_sign = labels.phase_sign or phase_sign
    notes = list(program.notes)

    array_notes: list[str] = []
    array = labels.array if board == labelled else None
    array = array or _array(program, board, firmware, array_notes)
    first, *later = _subframes(program, phase_sign, array.tx_signs if array else (), notes)
    if board and board.chip.synthesiser_ghz != (
        chip_at(first.chirp.start_frequency_hz).synthesiser_ghz
    ):
        warn(
            f"The config starts at {first.chirp.start_frequency_hz / 1e9:.4g} GHz, which "
            f"{board.name} cannot play. Check the board."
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
        array=array,
        board=board,
        later_subframes=tuple(later),
        firmware=firmware,
        phase_sign=phase_sign,
        notes=tuple(dict.fromkeys(notes + array_notes)),
        extra_idle_s=first.extra_idle_s,
    )


def _likely_board(program: Program, firmware: str | None) -> str:
    """The first known board that suits the most of a config: its band, antennas and firmware."""
    devices = program.devices.values()
    starts_hz = [
        each.settings["start_frequency_hz"] for d in devices for each in d.profiles.values()
    ]
    is_low = min(starts_hz, default=BETWEEN_BANDS_HZ) < BETWEEN_BANDS_HZ
    tx = max((device.tx_mask.bit_length() for device in devices), default=0)
    rx = max((device.rx_mask.bit_length() for device in devices), default=0)

    def suits(name: str) -> tuple[bool, ...]:
        board = find_board(name)
        chip = board.chip
        return (
            is_low == (chip.limits["bands_ghz"][0][0] * 1e9 < BETWEEN_BANDS_HZ),
            (board.chips > 1) == (len(devices) > 1),
            chip.tx >= tx and chip.rx >= rx,
            not firmware or chip.name in read_entry("firmware", firmware)["chips"],
            chip.lanes == program.adc.get("lanes", 2),
            name == _COMMONEST_BOARD,
        )

    return max(board_names(), key=suits)


def _array(
    program: Program, board: Board | None, firmware: str | None, notes: list[str]
) -> AntennaArray | None:
    stated = program.array
    if board is None:
        notes.append(
            "The antenna positions are those that the file gives."
            if stated
            else "The antenna board is unknown, so angles are left empty. Name it with --board "
            f"(such as --board {_likely_board(program, firmware)}), or with board in radar.toml."
        )
        return stated
    if board.unverified:
        notes.append(board.unverified)
    if stated and (stated.tx, stated.rx) != (board.array.tx, board.array.rx):
        notes.append(
            f"The file's antenna geometry differs from that of {board.name}, which is used. "
            "Leave out --board to use the file's."
        )
    return board.array


def _subframes(
    program: Program, phase_sign: int, tx_signs: tuple[int, ...], notes: list[str]
) -> list[Subframe]:
    """Each stretch of chirps that makes one cube becomes a sub-frame."""
    subframes: list[Subframe] = []
    block_start_s = 0.0
    for block in program.blocks:
        if block.period_s <= 0:
            raise ConfigError(
                f"The frame period is {block.period_s * 1e3:g} ms, which no firmware accepts. "
                "Check the order of the frame's values."
            )
        for start_s, run, idles_s in _cubes(block, _bursts(program, block, notes), notes):
            if len(subframes) == _MOST_CUBES:
                raise ConfigError(
                    "The chirps of a frame alternate in frequency, slope, timing or sampling, "
                    f"making over {_MOST_CUBES} runs of like chirps. Such a frame has no one range "
                    "and Doppler axis. Use a sub-frame for each kind."
                )
            if len({replace(played.chirp, idle_s=0) for played in set(run)}) > 1:
                notes.append("RX gain, filters or TX start differ from chirp to chirp.")
            code = _code(run, phase_sign, notes)
            code = scaled(code, [tx_signs[n] if n < len(tx_signs) else 1 for n in code.tx])
            chirp = replace(run[0].chirp, idle_s=0)
            subframes.append(Subframe(chirp, len(run), code, block_start_s + start_s, idles_s))
        block_start_s += block.period_s
    return subframes


def _ramp(chirp: Chirp) -> tuple[float, ...]:
    """What sets the size of the data and its range axis."""
    ramp = chirp.start_frequency_hz, chirp.slope_hz_per_s, chirp.ramp_end_s
    return *ramp, chirp.adc_start_s, chirp.samples, chirp.sample_rate_hz


def _timing(chirp: Chirp) -> tuple[float, ...]:
    return *_ramp(chirp), chirp.idle_s


def _cubes(block: Block, bursts: list[list[_Played]], notes: list[str]) -> Iterable[_Cube]:
    """A block as one cube where its chirps share a ramp, or else as runs of like chirps."""
    runs = list(islice(_runs(block, bursts), _MOST_CUBES + 1))
    chirps = list(chain.from_iterable(bursts))
    if len(runs) == 1:
        return runs
    if len({_ramp(played.chirp) for played in set(chirps)}) > 1:
        if block.loops > 1 and len(runs) <= _MOST_CUBES:
            warn(
                "The chirps of a loop differ in frequency, slope or sampling, so each run of like "
                f"chirps is a sub-frame of its own, {len(runs)} in all. Velocity and angle are "
                "measured only within each."
            )
        return runs
    idles_s = _idle_times(block, bursts)
    lags_s = np.cumsum(idles_s - idles_s.mean())
    if np.ptp(lags_s) < _NEGLIGIBLE_LAG * (idles_s.mean() + chirps[0].chirp.ramp_end_s):
        if np.ptp(idles_s) > TIME_STEP_S / 2:
            notes.append(
                f"The idle time varies by {np.ptp(idles_s) * 1e6:.3g} us from chirp to chirp, too "
                "little to matter; its mean is used."
            )
        return [_Cube(0, chirps, (float(idles_s.mean()),))]
    long_runs = len(runs) <= _MOST_CUBES and all(
        len(run.chirps) >= _FEWEST_LOOPS * _code_period(run.chirps) for run in runs
    )
    pattern = tuple(idles_s[: shortest_period(idles_s.tolist())].tolist())
    if long_runs or math.lcm(len(pattern), _code_period(chirps)) > MAX_PERIOD:
        return runs
    return [_Cube(0, chirps, pattern)]


def _runs(block: Block, bursts: list[list[_Played]]) -> Iterator[_Cube]:
    """The stretches of like chirps at an even pace."""
    for number, burst in enumerate(bursts):
        start_s = number * block.burst_period_s
        for _, group in groupby(burst, key=lambda played: _timing(played.chirp)):
            run = list(group)
            yield _Cube(start_s, run, (run[0].chirp.idle_s,))
            start_s += len(run) * run[0].chirp.period_s


def _idle_times(block: Block, bursts: list[list[_Played]]) -> NDArray[np.float64]:
    """The wait before each chirp. That of a burst's first chirp includes the gap between bursts."""
    idles_s = np.array([[played.chirp.idle_s for played in burst] for burst in bursts])
    if len(bursts) > 1:
        busy_s = idles_s.sum(axis=1) + idles_s.shape[1] * bursts[0][0].chirp.ramp_end_s
        if busy_s.max() > block.burst_period_s + TIME_STEP_S / 2:
            raise ConfigError(
                f"A burst takes {busy_s.max() * 1e3:.6g} ms, but the burst period is "
                f"{block.burst_period_s * 1e3:.6g} ms. Raise it, or use fewer chirps."
            )
        idles_s[:, 0] += np.roll(np.maximum(block.burst_period_s - busy_s, 0), 1)
    return idles_s.ravel().round(12)


def _bursts(program: Program, block: Block, notes: list[str]) -> list[list[_Played]]:
    """The chirps of each burst of a block."""
    factors = block.count, block.loops, block.bursts, block.burst_loops
    if min(factors) < 1 or math.prod(factors) > MAX_CHIRPS:
        raise ConfigError(
            "A frame has {} chirps x {} loops x {} bursts x {} burst loops, ".format(*factors)
            + f"but needs from 1 to {MAX_CHIRPS} chirps in all. Check the frame's values."
        )
    known: dict[object, _Played] = {}

    def played(index: int) -> _Played:
        key = tuple(
            (device.slots.get(index), device.phases.get(index), device.bpm.get(index))
            for device in program.devices.values()
        )
        if key not in known:
            known[key] = _play(program, index, block.forced_profile, notes)
        return known[key]

    return [
        [played(index + burst * block.slot_step) for index in block.slots] * block.loops
        for burst in range(block.bursts)
    ] * block.burst_loops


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


def _code_period(run: list[_Played]) -> int:
    return shortest_period([played.weights for played in run])


def _code(run: list[_Played], phase_sign: int, notes: list[str]) -> Code:
    loop = run[: _code_period(run)]
    tx = sorted({number for played in loop for number in played.weights})
    if not tx:
        raise ConfigError(
            "No TX is on in the frame, so there are no echoes to process. Check the TX masks."
        )
    table = np.array([[played.weights.get(n, (0, 0)) for played in loop] for n in tx])
    gains, codes = table[..., 0], table[..., 1]
    period = len(loop)
    if period > MAX_PERIOD:
        # A running phase increment, such as 60 degrees in 16 bits, slips a step now and then.
        period = next((n for n in range(1, MAX_PERIOD) if _nearly_repeats(gains, codes, n)), period)
        notes.append(
            f"The phases repeat every {period} chirps only to within a step of the phase shifter; "
            "those in the middle of the frame are used."
        )
    middle = len(loop) // period // 2 * period
    gains, codes = (rows[:, middle : middle + period] for rows in (gains, codes))
    return Code.from_rows(tx, (phase_sign * codes / PHASE_STEPS).tolist(), gains.tolist())


def _nearly_repeats(gains: NDArray[np.float64], codes: NDArray[np.float64], period: int) -> bool:
    first = np.arange(codes.shape[1]) % period
    slip = (codes - codes[:, first] + PHASE_STEPS / 2) % PHASE_STEPS - PHASE_STEPS / 2
    return bool((gains == gains[:, first]).all() and np.abs(slip).max() <= _MOST_SLIP_STEPS)
