"""Reading the .cfg of the low-power xWRL6432, xWRL1432 and xWRL6844 (mmWave L-SDK 5 and 6).

These chips have one profile and no chirp table. A frame is a number of bursts, and the TX take
turns, or play BPM, by a fixed pattern. The units and steps are those of the demos' mmw_cli.c.
"""

import math
from typing import Any

from mmwave.errors import ConfigError
from mmwave.firmware.formats.cfg import dialects, geometry
from mmwave.firmware.formats.cfg.lines import Command
from mmwave.firmware.program import (
    BETWEEN_BANDS_HZ,
    MAX_TX,
    Block,
    Device,
    Profile,
    Program,
    Slot,
    bpm_value,
    from_mask,
    refuse_continuous_mode,
    slot_offsets,
    to_mask,
    warn,
)
from mmwave.waveform import codes
from mmwave.waveform.boards import Board, Chip, find_board, find_chip
from mmwave.waveform.radar import MAX_CHIRPS

_REQUIRED = {"channelCfg": 3, "chirpComnCfg": 7, "chirpTimingCfg": 5, "frameCfg": 6}
"""The commands that make the waveform, and their numbers of values."""
_READ = [*map(str.lower, _REQUIRED), "adclogging", "antgeometrycfg", "antgeometryboard"]
_ADC_CLOCK_HZ = {"xwrl6432": 100e6, "xwrl6844": 200e6}
_TDM_PATTERNS, _BPM_PATTERN = (0, 1), 4
_TO_CARD, _TO_SPI = 1, 2
_KNOWN_RDIF = [0, 2, 0]
"""adcLogging's side-band, swizzle and scrambler settings in the one layout that is known."""


def parse_lsdk(commands: list[Command], board: Board | None) -> Program:
    """What the commands set up. `board` tells the chip where the commands do not."""
    program = Program({}, [], firmware="lsdk-demo")
    dialects.report_unknown(commands, _READ, program.notes)
    last = {command.name: command for command in commands}
    if "contmodecfg" in last and "framecfg" not in last:
        refuse_continuous_mode()
    channels, common, timing, frame = (_values(last, name) for name in _REQUIRED)
    chip = _chip(last, channels, board)
    if board and board.chip != chip:
        warn(
            f"The config is for an {chip.name}, but {board.name} has another chip. Check the board."
        )
    rx, tx = (_antennas(int(mask), chip) for mask in channels[:2])
    settings = _profile(common, timing, chip, program.notes)
    device = program.devices[0] = Device(to_mask(rx), to_mask(tx), {0: Profile(settings)})
    count = _fill_slots(device, _code(int(common[4]), tx, program.notes), frame, settings)
    program.blocks = [Block(0, count, 1, frame[4] / 1e3)]
    program.adc = _layout(last.get("adclogging"), chip, program.notes)
    program.array = geometry.lsdk_array(last, chip)
    if command := last.get("antgeometryboard"):
        try:
            program.board = find_board("".join(command.arguments)).name
        except ConfigError:
            warn(
                f"The board on line {command.line} is not known. The file is read as an "
                f"{chip.name}'s; if it is another chip's, the results will be wrong."
            )
    return program


def _values(last: dict[str, Command], name: str) -> list[float]:
    if (command := last.get(name.lower())) is None:
        raise ConfigError(
            f"This is a config for the xWRL chips, but {name} is missing. Check that the file is "
            "complete."
        )
    with command.blamed():
        return command.numbers(_REQUIRED[name])


def _chip(last: dict[str, Command], channels: list[float], board: Board | None) -> Chip:
    small, large = find_chip("xwrl6432"), find_chip("xwrl6844")
    too_many = channels[0] >= 2**small.rx or channels[1] >= 2**small.tx
    if too_many or dialects.marked("xwrl6844_only", last):
        return large
    has_small_commands = "antgeometrycfg" in last or channels[0] == 2**small.rx - 1
    return large if board and board.chip == large and not has_small_commands else small


def _antennas(mask: int, chip: Chip) -> list[int]:
    """The xWRL6844 has two bits for each channel, which is on if either is set."""
    width = 2 if chip.name == "xwrl6844" else 1
    if not 0 < mask < 2 ** (width * MAX_TX):
        raise ConfigError(
            f"channelCfg has the mask {mask}, which fits neither the xWRL6432 nor the xWRL6844. "
            "Correct it, or describe the radar in a radar.toml."
        )
    return sorted({bit // width for bit in from_mask(mask, width * MAX_TX)})


def _profile(
    common: list[float], timing: list[float], chip: Chip, notes: list[str]
) -> dict[str, Any]:
    """The fields of a `Chirp`."""
    divider, _, _, samples, _, _, high_pass = map(int, common)
    idle_us, skipped, tx_start_us, slope_mhz_per_us, start_ghz = timing
    if divider < 1:
        raise ConfigError(f"chirpComnCfg divides the ADC's clock by {divider}. Give 8 to 100.")
    rate_hz = _ADC_CLOCK_HZ[chip.name] / divider
    settings = {
        "start_frequency_hz": start_ghz * 1e9,
        "slope_hz_per_s": slope_mhz_per_us * 1e12,
        "idle_s": idle_us * 1e-6,
        "ramp_end_s": common[5] * 1e-6,
        "tx_start_s": tx_start_us * 1e-6,
    }
    # No source gives the xWRL6844's steps, so its values stand as they are written.
    if chip.name == "xwrl6432":
        multiplier = 3 if start_ghz * 1e9 < BETWEEN_BANDS_HZ else 4
        steps = (multiplier * 1e8 / 2**8, multiplier * 1e16 / 2**20, 1e-7, 1e-7, 2e-8)
        for name, step in zip(list(settings), steps, strict=True):
            settings[name] = math.trunc(round(settings[name] / step, 6)) * step
    adc_start_s = int(skipped) / rate_hz
    latest_s = settings["ramp_end_s"] - samples / rate_hz
    if 0 <= latest_s < adc_start_s:
        notes.append(
            f"After the {int(skipped)} skipped samples, sampling would end "
            f"{(adc_start_s - latest_s) * 1e6:.3g} us after the ramp. It is taken to end with it."
        )
        adc_start_s = latest_s
    sampling = {"adc_start_s": adc_start_s, "samples": samples, "sample_rate_hz": rate_hz}
    return settings | sampling | {"hpf1": high_pass}


def _code(pattern: int, tx: list[int], notes: list[str]) -> codes.Code:
    if pattern in _TDM_PATTERNS:
        return codes.tdm(tx)
    if pattern != _BPM_PATTERN:
        raise ConfigError(
            f"chirpComnCfg has the MIMO pattern {pattern}. The demos take 0 or 1 (TDM) and 4 (BPM)."
        )
    if len(tx) > 2:
        warn(
            f"No TI source that we read gives the BPM code for {len(tx)} TX. Hadamard's is "
            "assumed; if that is wrong, so are the angles. Check on a reflector."
        )
    elif len(tx) == 2:
        notes.append("BPM is taken to play (+, +) and then (+, -), as on TI's other chips.")
    return codes.hadamard(tx)


def _fill_slots(
    device: Device, code: codes.Code, frame: list[float], settings: dict[str, Any]
) -> int:
    """Give the device a slot for each chirp that the frame delivers, and return their number."""
    per_burst, accumulated, _, bursts, _, _ = map(int, frame)
    if min(per_burst, bursts) < 1 or per_burst * bursts > MAX_CHIRPS:
        raise ConfigError(
            f"frameCfg has {bursts} bursts of {per_burst} chirps, but a frame needs from 1 to "
            f"{MAX_CHIRPS} chirps. Check the order of its values."
        )
    # The chip can add up several ramps in a row, and delivers their sum as one chirp.
    ramp_s = settings["idle_s"] + settings["ramp_end_s"]
    chirp_s = max(accumulated, 1) * ramp_s
    gap_s = round(frame[2] * 1e-6 - per_burst * chirp_s, 12) if bursts > 1 else 0
    if gap_s < 0:
        raise ConfigError(
            f"A burst takes {per_burst * chirp_s * 1e6:.6g} us, but frameCfg's burst period is "
            f"{frame[2]:g} us. Raise it, or use fewer chirps."
        )
    for index in range(per_burst * bursts):
        column = list(zip(code.tx, code.weights[:, index % code.period].real, strict=True))
        idle_s = chirp_s - ramp_s + (0 if index % per_burst else gap_s)
        mask = to_mask(tx for tx, weight in column if weight)
        device.slots[index] = Slot(0, mask, slot_offsets(0, 0, idle_s, 0))
        device.bpm[index] = bpm_value(tx for tx, weight in column if weight < 0)
    return per_burst * bursts


def _layout(logging: Command | None, chip: Chip, notes: list[str]) -> dict[str, Any]:
    """The fields of `Adc`. Only the xWRL6432's way to a DCA1000 is not plain 16-bit words."""
    values = [0]
    if logging:
        with logging.blamed():
            values = logging.integers(*range(1, 6))
    target, *options = values
    if target not in (_TO_CARD, _TO_SPI):
        notes.append(
            "The file does not turn on ADC streaming (adcLogging 1), so as it stands it sends no "
            "samples to a DCA1000."
        )
    if chip.name == "xwrl6844" or target == _TO_SPI:
        return {"format": "real", "lanes": 2, "bits": 16, "interleaved": False, "rdif": False}
    # With no options the swizzle mode is 2, but with only the first it is 0.
    if target == _TO_CARD and options and [*options, 0, 0][:3] != _KNOWN_RDIF:
        warn(
            "adcLogging asks for side-band data, scrambling, or a swizzle mode other than 2. No "
            "source gives that layout, so raw files will be misread. Record with adcLogging 1."
        )
    return {"format": "real", "lanes": 4, "bits": 12, "interleaved": True, "rdif": True}
