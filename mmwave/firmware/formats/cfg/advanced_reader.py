"""Reading the AWR294x's `advChirpCfg` and `LUTDataCfg`, which set each chirp from tables.

The units are those of MCU+ SDK 4's cli_mmwave.c, and the clocks those of the AWR2243's interface
document.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import ConfigError
from mmwave.firmware.formats.cfg.lines import cli_steps
from mmwave.firmware.program import (
    DEGREES_PER_CODE,
    MAX_TX,
    PHASE_STEPS,
    Block,
    Device,
    Program,
    Slot,
    slot_offsets,
    step_sizes,
    warn,
)
from mmwave.waveform.boards import Chip
from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S

_PROFILE, _TX_MASK, _BPM, _FIRST_PHASE = 0, 5, 6, 7
_PARAMETERS = _FIRST_PHASE + MAX_TX
_OFFSETS = {
    1: ("start_frequency_hz", 1e-9),
    2: ("slope_hz_per_s", 1e-3),
    3: ("idle_s", 1),
    4: ("adc_start_s", 1),
}
"""The parameters that add to the profile, and the factor from their unit to that of profileCfg."""
_MAX_CHIRPS = 2**16 - 1
_MOST_SCALE = 17
_MOST_DITHER = 0.02
"""Ramps that differ by less than this share of the bandwidth are one ramp with dither."""
_HARMLESS_TURNS = 1 / PHASE_STEPS
"""A phase error no larger than a step of the phase shifter."""

_Wholes = NDArray[np.int64]


@dataclass
class Parameter:
    """One `advChirpCfg`: a running increment and a table. Each clock is (restart, update)."""

    restarts_with_subframe: bool
    increment_clock: tuple[int, int]
    increments: list[float]
    table_clock: tuple[int, int]
    entries: int
    subframe_shift: int
    scale: int
    table: list[float] = field(default_factory=list)

    def looked_up(self, table: list[int], chirps: _Wholes, subframe: int) -> _Wholes:
        """The entry for each chirp, from this parameter's table in the chip's own steps."""
        index = _ticks(chirps, *self.table_clock) + subframe * self.subframe_shift
        return np.array(table)[index % self.entries]

    def plain(self, chirps: _Wholes, subframe: int) -> _Wholes:
        """A profile number, a TX mask or a BPM value. These have no increment."""
        return self.looked_up(list(map(int, self.table)), chirps, subframe)

    def phase_codes(self, chirps: _Wholes, subframe: int) -> _Wholes:
        """The increment runs in 16 bits, of which the top six count. Degrees are truncated."""
        step = int(self.increments[subframe] * 2**16 / 360) % 2**16
        running = step * _ticks(chirps, *self.increment_clock) >> 10
        table = [int(degrees / DEGREES_PER_CODE) for degrees in self.table]
        return (running + self.looked_up(table, chirps, subframe)) % PHASE_STEPS

    def offsets(
        self, number: int, chirps: _Wholes, subframe: int, chip: Chip
    ) -> NDArray[np.float64]:
        """What one of `_OFFSETS` adds to the profile on each chirp, in SI units."""
        name, unit = _OFFSETS[number]
        scale = 1 if name == "slope_hz_per_s" else 2**self.scale
        table = [cli_steps(name, value * unit / scale, chip) * scale for value in self.table]
        step = float(cli_steps(name, self.increments[subframe] * unit, chip))
        steps = self.looked_up(table, chirps, subframe) + step * _ticks(
            chirps, *self.increment_clock
        )
        return steps * step_sizes(chip)[name]


def read_parameter(values: list[float]) -> tuple[int, Parameter]:
    """The number of the parameter and its settings, from the 16 values of an `advChirpCfg`."""
    whole = list(map(int, values))
    counts = whole[1:4] + whole[8:]
    if whole[0] not in range(_PARAMETERS) or whole[11] < 1 or min(counts) < 0:
        raise ConfigError(
            f"It needs a parameter from 0 to {_PARAMETERS - 1}, periods of 0 or more, and at "
            "least one table entry. Check the order of its values."
        )
    if whole[15] and whole[0] >= _FIRST_PHASE:
        warn(
            f"The chip adds a random phase of its own to TX {whole[0] - _FIRST_PHASE} (value 16 of "
            "advChirpCfg), which no file records. It is left out, and raises the noise floor."
        )
    clocks = (whole[2], whole[3]), (whole[8], whole[9])
    table = whole[11], whole[12], min(whole[14], _MOST_SCALE)
    return whole[0], Parameter(whole[1] > 0, clocks[0], values[4:8], clocks[1], *table)


def read_table(parameters: dict[int, Parameter], values: list[float]) -> None:
    """Store the values of a `LUTDataCfg`."""
    parameter = parameters.get(int(values[0])) if values else None
    if parameter is None or len(values) - 1 != parameter.entries:
        raise ConfigError(
            "It must follow the advChirpCfg of its parameter, and give as many entries as that "
            "announces. Check both lines."
        )
    parameter.table = values[1:]


def unroll(parameters: dict[int, Parameter], device: Device, program: Program, chip: Chip) -> None:
    """Give `device` a slot for each chirp of the frame, and `program` the blocks that play them."""
    for number in range(_PARAMETERS):
        if number not in parameters or not parameters[number].table:
            raise ConfigError(
                f"Advanced-chirp parameter {number} lacks its advChirpCfg or LUTDataCfg. "
                f"The chip needs all of 0 to {_PARAMETERS - 1}."
            )
    unrolled: list[Block] = []
    first = 0
    for subframe, block in enumerate(program.blocks):
        if not 1 <= block.loops <= _MAX_CHIRPS - first or block.bursts * block.burst_loops != 1:
            raise ConfigError(
                f"With advanced chirps, a frame is read if it has 1 to {_MAX_CHIRPS} chirps and "
                "one burst in each sub-frame. Check the loop and burst counts."
            )
        start = 0 if parameters[_PROFILE].restarts_with_subframe else first
        chirps = np.arange(start, start + block.loops)
        profiles, masks, bpm = (
            parameters[n].plain(chirps, subframe).tolist() for n in (_PROFILE, _TX_MASK, _BPM)
        )
        offsets = np.array([parameters[n].offsets(n, chirps, subframe, chip) for n in _OFFSETS])
        if profile := device.profiles.get(profiles[0]):
            _average_dither(offsets, profile.settings, program.notes)
        phases = [
            parameters[_FIRST_PHASE + tx].phase_codes(chirps, subframe) for tx in range(MAX_TX)
        ]
        for chirp, index in enumerate(range(first, first + block.loops)):
            moved = slot_offsets(*offsets[:, chirp].tolist())
            device.slots[index] = Slot(profiles[chirp], masks[chirp], moved)
            device.phases[index] = tuple(int(codes[chirp]) for codes in phases)
            device.bpm[index] = bpm[chirp]
        unrolled.append(replace(block, first=first, count=block.loops, loops=1))
        first += block.loops
    program.blocks = unrolled


def _average_dither(
    offsets: NDArray[np.float64], settings: dict[str, float], notes: list[str]
) -> None:
    """Replace slight changes of the ramp by their mean. `offsets` is [`_OFFSETS`, chirp].

    A ramp that lies df higher turns the phase of an echo from range R by 2 R df / c.
    """
    start_hz, slope, _, adc_start_s = offsets
    times_s = np.array([[settings["adc_start_s"]], [settings["ramp_end_s"]]])
    shift_hz = start_hz + settings["slope_hz_per_s"] * adc_start_s + slope * times_s
    spread_hz = np.ptp(shift_hz, axis=1).max()
    if spread_hz >= _MOST_DITHER * settings["slope_hz_per_s"] * np.ptp(times_s):
        return
    for row in (start_hz, slope, adc_start_s):
        row[:] = row.mean()
    if not spread_hz:
        return
    good_m = _HARMLESS_TURNS * SPEED_OF_LIGHT_M_S / spread_hz
    farthest_m = SPEED_OF_LIGHT_M_S * settings["sample_rate_hz"] / (4 * settings["slope_hz_per_s"])
    dither = (
        f"The ramp is dithered by {spread_hz / 1e3:.3g} kHz from chirp to chirp; its mean is used"
    )
    if good_m < farthest_m:
        warn(f"{dither}. Targets beyond {good_m:.3g} m may draw false ones at other velocities.")
    else:
        notes.append(f"{dither}.")


def _ticks(chirps: _Wholes, restart: int, update: int) -> _Wholes:
    """How often a clock has advanced by each chirp."""
    return (chirps % restart if restart else chirps) // update if update else 0 * chirps
