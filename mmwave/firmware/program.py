"""What a chip was told. Every reader fills a `Program`, and every writer prints one."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NoReturn, TypeVar

from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.boards import FRAME_PERIOD_STEP_S, TIME_STEP_S, Chip, find_chip
from mmwave.waveform.codes import MAX_PERIOD, PHASE_BITS

T = TypeVar("T")

PHASE_STEPS = 2**PHASE_BITS
DEGREES_PER_CODE = 360 / PHASE_STEPS
MAX_TX = 4
"""Of one chip. Phases and back-offs always have this many entries."""
CASCADED_TX = 3
CHIP_RX = 4
NO_PHASES = (0,) * MAX_TX
MAX_SUBFRAMES = 4
"""Of a chip's advanced frame."""
MAX_CALLS = 20_000
"""The most commands or settings that a reader takes. The fullest cascade needs 4,200."""
MAX_LINE_LENGTH = 4096
"""The longest command that a reader takes. TI's longest, a calibration, has about 1,000 letters."""
BETWEEN_BANDS_HZ = 70e9
"""A frequency between the band of the 60 GHz chips and that of the 77 GHz ones."""

STEPPED_UNITS = {
    "start_frequency_hz": 1e9,
    "idle_s": 1e-6,
    "adc_start_s": 1e-6,
    "ramp_end_s": 1e-6,
    "slope_hz_per_s": 1e12,
    "tx_start_s": 1e-6,
}
"""The fields of `Chirp` that the chip takes in steps, and their unit in TI's files."""


@dataclass(frozen=True)
class Profile:
    """`settings` are the fields of a `Chirp`. They are checked only if a frame plays them."""

    settings: dict[str, Any]
    backoff_db: tuple[int, ...] = NO_PHASES
    phase_codes: tuple[int, ...] = NO_PHASES


@dataclass(frozen=True)
class Slot:
    """An entry of the chirp RAM. `offsets` add to the profile's settings of the same name."""

    profile: int
    tx_mask: int
    offsets: tuple[tuple[str, float], ...] = ()


@dataclass(frozen=True)
class Block:
    """A plain frame or a sub-frame: `count` slots from `first`, played `loops` times in a burst."""

    first: int
    count: int
    loops: int
    period_s: float
    forced_profile: int | None = None
    bursts: int = 1
    burst_loops: int = 1
    burst_period_s: float = 0.0
    slot_step: int = 0

    @property
    def slots(self) -> range:
        return range(self.first, self.first + self.count)


@dataclass
class Device:
    """One chip's tables. `phases` (6-bit codes by TX) and `bpm` (TI's constBpmVal) go by slot."""

    rx_mask: int = 0
    tx_mask: int = 0
    profiles: dict[int, Profile] = field(default_factory=dict)
    slots: dict[int, Slot] = field(default_factory=dict)
    phases: dict[int, tuple[int, ...]] = field(default_factory=dict)
    bpm: dict[int, int] = field(default_factory=dict)


@dataclass
class Program:
    """Devices by place in the cascade (0 is the master), and the frame that they all play.

    `adc` holds the fields of `Adc` that the file states, and `board` the board if it names one.
    """

    devices: dict[int, Device]
    blocks: list[Block]
    adc: dict[str, Any] = field(default_factory=dict)
    array: AntennaArray | None = None
    firmware: str | None = None
    notes: list[str] = field(default_factory=list)
    board: str | None = None


def warn(message: str) -> None:
    """Tell the user that a reader left out or guessed something that may change the results."""
    warnings.warn(message, MmwaveWarning, stacklevel=3)


def chip_at(frequency_hz: float) -> Chip:
    """A chip whose synthesiser steps are those of this band."""
    return find_chip("iwr6843" if frequency_hz < BETWEEN_BANDS_HZ else "awr1843")


def step_sizes(chip: Chip) -> dict[str, float]:
    """One step of each field in `STEPPED_UNITS`, in SI units."""
    return dict.fromkeys(STEPPED_UNITS, TIME_STEP_S) | {
        "start_frequency_hz": chip.frequency_step_hz,
        "slope_hz_per_s": chip.slope_step_hz_per_s,
    }


def to_steps(settings: dict[str, Any]) -> dict[str, int]:
    """A profile's stepped settings as the whole numbers that mmWaveLink carries."""
    sizes = step_sizes(chip_at(settings["start_frequency_hz"]))
    return {name: round(settings[name] / size) for name, size in sizes.items()}


def studio_rounding(given: dict[str, float]) -> dict[str, float]:
    """From values in `STEPPED_UNITS` to SI units, each at the nearest step, as Studio does it."""
    chip = chip_at(given["start_frequency_hz"] * 1e9)
    rounded = {}
    for name, size in step_sizes(chip).items():
        step = size if size == TIME_STEP_S else size * chip.step_multiple
        rounded[name] = round(given[name] * STEPPED_UNITS[name] / step) * step
    return rounded


def slot_offsets(
    frequency_hz: float, slope_hz_per_s: float, idle_s: float, adc_start_s: float
) -> tuple[tuple[str, float], ...]:
    names = ("start_frequency_hz", "slope_hz_per_s", "idle_s", "adc_start_s")
    values = (frequency_hz, slope_hz_per_s, idle_s, adc_start_s)
    return tuple((name, value) for name, value in zip(names, values, strict=True) if value)


def stepped_profile(fields: Sequence[int], chip: Chip) -> Profile:
    """A profile from the 13 whole numbers that follow its id in mmWaveLink's rlProfileCfg_t."""
    start, idle, adc_start, ramp_end, backoff, phases, slope, tx_start, *rest = fields
    steps = {"start_frequency_hz": start, "idle_s": idle, "adc_start_s": adc_start}
    steps |= {"ramp_end_s": ramp_end, "slope_hz_per_s": slope, "tx_start_s": tx_start}
    settings = {name: steps[name] * size for name, size in step_sizes(chip).items()}
    settings |= {"samples": rest[0], "sample_rate_hz": rest[1] * 1e3}
    settings |= {"hpf1": rest[2], "hpf2": rest[3], "rx_gain": rest[4]}
    return Profile(settings, unpack_bytes(backoff), unpack_bytes(phases, 2))


def stepped_slot(fields: Sequence[int], chip: Chip) -> Slot:
    """A slot from the 6 whole numbers that follow the indices in mmWaveLink's rlChirpCfg_t."""
    profile, start, slope, idle, adc_start, mask = fields
    offsets = slot_offsets(
        start * chip.frequency_step_hz,
        slope * chip.slope_step_hz_per_s,
        idle * TIME_STEP_S,
        adc_start * TIME_STEP_S,
    )
    return Slot(profile, mask, offsets)


def stepped_blocks(fields: Sequence[int]) -> list[Block]:
    """Sub-frames from mmWaveLink's rlAdvFrameSeqCfg_t: count, force, then 9 numbers for each."""
    if not 1 <= fields[0] <= MAX_SUBFRAMES:
        raise ConfigError(f"It asks for {fields[0]} sub-frames. Give 1 to {MAX_SUBFRAMES}.")
    blocks = []
    for start in range(2, 2 + 9 * fields[0], 9):
        profile, first, count, loops, burst, step, bursts, repeats, period = fields[start:][:9]
        period_s, burst_s = period * FRAME_PERIOD_STEP_S, burst * FRAME_PERIOD_STEP_S
        forced = profile if fields[1] & 1 else None
        blocks.append(Block(first, count, loops, period_s, forced, bursts, repeats, burst_s, step))
    return blocks


def note_unread_phases(program: Program, source: str) -> None:
    """Say that a format holds no phases, where several TX at once suggest that there were some."""
    slots = (slot for device in program.devices.values() for slot in device.slots.values())
    if any(slot.tx_mask.bit_count() > 1 for slot in slots):
        program.notes.append(
            f"Several TX are on at once, and per-chirp phases and BPM are not read from {source}. "
            "If the capture used them, name its radar.toml, .lua or .mmwave.json with --radar."
        )


def warn_of_chirp_metadata(packet_format: int) -> None:
    """`packet_format` is mmWaveLink's transferFmtPkt0, whose low six bits are 1 for ADC only."""
    if packet_format & 0x3F != 1:
        warn(
            f"The chip sends chirp metadata (CP or CQ; format {packet_format & 0x3F:#x}) beside "
            "the samples, in a layout that TI does not document. Record with ADC_ONLY."
        )


def refuse_continuous_mode() -> NoReturn:
    raise ConfigError(
        "It sets up continuous mode, in which the chip sends one steady tone. That has no chirps "
        "and no frames, so no range, and is not supported. Name a config that plays chirps."
    )


def slot_range(first: int, last: int) -> range:
    if not 0 <= first <= last < MAX_PERIOD:
        raise ConfigError(
            f"Chirps {first} to {last} are named, but a chip has chirps 0 to {MAX_PERIOD - 1}. "
            "Give the first index, then the last."
        )
    return range(first, last + 1)


def adc_format(bits_code: int, format_code: int) -> dict[str, Any]:
    """Fields of `Adc` from mmWaveLink's codes. Pseudo-real (3) streams as real samples do."""
    if bits_code not in range(3) or format_code not in range(4):
        raise ConfigError(
            f"The ADC's bits code is {bits_code} and its format code {format_code}. "
            "Give 0 to 2 (12 to 16 bits), and 0 (real), 1 (complex) or 2 (complex 2x)."
        )
    return {
        "bits": 12 + 2 * bits_code,
        "format": "complex" if format_code in (1, 2) else "real",
        "image_band": format_code == 2,
    }


def adc_codes(adc: dict[str, Any]) -> tuple[int, int]:
    """The reverse of `adc_format`."""
    return (adc["bits"] - 12) // 2, 0 if adc["format"] == "real" else 1 + adc["image_band"]


def word_order(iq_swap: int, not_interleaved: int) -> dict[str, Any]:
    return {"iq_order": "qi" if iq_swap else "iq", "interleaved": not not_interleaved}


def card_lanes(lane_mask: int) -> int:
    """The DCA1000 has a 2-lane and a 4-lane mode."""
    return 4 if lane_mask.bit_count() > 2 else 2


def to_mask(numbers: Iterable[int]) -> int:
    return sum(1 << number for number in set(numbers))


def from_mask(mask: int, count: int) -> list[int]:
    return [number for number in range(count) if mask >> number & 1]


def unpack_bytes(word: int, shift: int = 0) -> tuple[int, ...]:
    """A byte for each TX. Phase codes sit in the top six bits of theirs (`shift` 2)."""
    return tuple((word >> 8 * tx & 0xFF) >> shift for tx in range(MAX_TX))


def pack_bytes(values: Iterable[int], shift: int = 0) -> int:
    return sum(value << shift << 8 * tx for tx, value in enumerate(values))


def bpm_value(inverted_tx: Iterable[int]) -> int:
    """constBpmVal has two bits for each TX: one for the idle time, one for the ramp."""
    return sum(0b11 << 2 * tx for tx in inverted_tx)


def runs(table: dict[int, T]) -> list[tuple[int, int, T]]:
    """First slot, last slot and value of each run of like entries in a table without gaps."""
    groups = (list(group) for _, group in groupby(sorted(table), key=table.__getitem__))
    return [(slots[0], slots[-1], table[slots[0]]) for slots in groups]


def period_steps(period_s: float) -> int:
    return round(period_s / FRAME_PERIOD_STEP_S)


def period_ms(period_s: float) -> float:
    return round(period_steps(period_s) * FRAME_PERIOD_STEP_S * 1e3, 6)


def studio_values(settings: dict[str, Any]) -> dict[str, float]:
    """The reverse of `studio_rounding`, with enough decimals to name each step and no more."""
    decimals = {"start_frequency_hz": 9, "slope_hz_per_s": 3}
    values = {name: settings[name] / unit for name, unit in STEPPED_UNITS.items()}
    values = {name: round(value, decimals.get(name, 2)) for name, value in values.items()}
    plain = values | {"start_frequency_hz": round(values["start_frequency_hz"], 4)}
    return plain if studio_rounding(plain) == studio_rounding(values) else values


def number_text(value: float) -> str:
    """A decimal without exponent or trailing zeros, which CLI, Lua and C all read."""
    return f"{value + 0.0:.10f}".rstrip("0").rstrip(".")
