"""The AWR294x `advChirpCfg` and `LUTDataCfg` commands, both ways.

Derived from the source of MCU+ SDK 4 and the AWR2243 interface document. No config of this kind
that is known to work was at hand, so the route is experimental.
"""

import math
from dataclasses import dataclass, field, replace

from mmwave.errors import ConfigError
from mmwave.firmware.program import DEGREES_PER_CODE, MAX_TX, PHASE_STEPS, Block, Device, Slot

MAX_LINE_LENGTH = 254
_PROFILE, _TX_MASK, _FIRST_PHASE = 0, 5, 7
_PARAMETERS = _FIRST_PHASE + MAX_TX
_UNREAD = {1: "start frequency", 2: "slope", 3: "idle time", 4: "ADC start", 6: "BPM"}
_MAX_CHIRPS = 2**16 - 1


@dataclass
class Parameter:
    """One `advChirpCfg`: a running increment and a table, each with its own clock."""

    restarts_with_subframe: bool
    increment_clock: tuple[int, int]
    increments: list[float]
    table_clock: tuple[int, int]
    entries: int
    table: list[float] = field(default_factory=list)

    def entry(self, chirp: int) -> float:
        return self.table[_ticks(chirp, *self.table_clock) % self.entries]

    def phase_code(self, chirp: int, subframe: int) -> int:
        """The increment runs in 16 bits, of which the top six count. Degrees are truncated."""
        step = int(self.increments[subframe] * 2**16 / 360)
        running = step * _ticks(chirp, *self.increment_clock) >> 10
        return (running + int(self.entry(chirp) / DEGREES_PER_CODE)) % PHASE_STEPS


def read_parameter(values: list[float]) -> tuple[int, Parameter]:
    """The 16 values of an `advChirpCfg`."""
    whole = list(map(int, values))
    if whole[0] not in range(_PARAMETERS) or whole[11] < 1 or min(whole[1:4] + whole[8:10]) < 0:
        raise ConfigError(
            f"It needs a parameter from 0 to {_PARAMETERS - 1}, periods of 0 or more, and at "
            "least one table entry. Check the order of its values."
        )
    if whole[12] or whole[15]:
        raise ConfigError(
            "Table offsets by sub-frame and phase dither are not read. Set values 13 and 16 to 0."
        )
    clocks = (whole[2], whole[3]), (whole[8], whole[9])
    return whole[0], Parameter(whole[1] > 0, clocks[0], values[4:8], clocks[1], whole[11])


def read_table(parameters: dict[int, Parameter], values: list[float]) -> None:
    """The values of a `LUTDataCfg`."""
    parameter = parameters.get(int(values[0])) if values else None
    if parameter is None or len(values) - 1 != parameter.entries:
        raise ConfigError(
            "It must follow the advChirpCfg of its parameter, and give as many entries as that "
            "announces. Check both lines."
        )
    parameter.table = values[1:]


def unroll(parameters: dict[int, Parameter], device: Device, blocks: list[Block]) -> list[Block]:
    """Give `device` a slot for each chirp of the frame, and return blocks that play them."""
    for number in range(_PARAMETERS):
        if number not in parameters or not parameters[number].table:
            raise ConfigError(
                f"Advanced-chirp parameter {number} lacks its advChirpCfg or LUTDataCfg. "
                f"The chip needs all of 0 to {_PARAMETERS - 1}."
            )
    for number, what in _UNREAD.items():
        parameter = parameters[number]
        if any(parameter.table) or (parameter.increment_clock[1] and any(parameter.increments)):
            raise ConfigError(
                f"Advanced-chirp parameter {number} changes the {what} from chirp to chirp. Only "
                "profile, TX mask and phase are read; describe this waveform in a radar.toml."
            )
    unrolled: list[Block] = []
    first = 0
    for subframe, block in enumerate(blocks):
        if not 1 <= block.loops <= _MAX_CHIRPS - first or block.bursts * block.burst_loops != 1:
            raise ConfigError(
                f"With advanced chirps, a frame is read if it has 1 to {_MAX_CHIRPS} chirps and "
                "one burst in each sub-frame. Check the loop and burst counts."
            )
        start = 0 if parameters[_PROFILE].restarts_with_subframe else first
        for index, chirp in enumerate(range(start, start + block.loops), first):
            profile, mask = (int(parameters[n].entry(chirp)) for n in (_PROFILE, _TX_MASK))
            device.slots[index] = Slot(profile, mask)
            device.phases[index] = tuple(
                parameters[_FIRST_PHASE + tx].phase_code(chirp, subframe) for tx in range(MAX_TX)
            )
        unrolled.append(replace(block, first=first, count=block.loops, loops=1))
        first += block.loops
    return unrolled


def table_commands(device: Device, period: int) -> list[str]:
    """The commands that play the first `period` slots of `device` over and over."""
    tables: list[list[float]] = [[0]] * _FIRST_PHASE
    tables[_TX_MASK] = [device.slots[index].tx_mask for index in range(period)]
    for tx in range(MAX_TX):
        tables.append([device.phases[index][tx] * DEGREES_PER_CODE for index in range(period)])
    commands = []
    offset = 0
    for number, table in enumerate(tables):
        table = table if len(set(table)) > 1 else table[:1]
        clock = f"{len(table)} 1" if len(table) > 1 else "0 0"
        commands.append(f"advChirpCfg {number} 0 0 0 0 0 0 0 {clock} {offset} {len(table)} 0 0 0 0")
        line = f"LUTDataCfg {number} " + " ".join(f"{value:g}" for value in table)
        if len(line) > MAX_LINE_LENGTH:
            # The next whole degree is shorter, and truncates to the same code.
            line = f"LUTDataCfg {number} " + " ".join(str(math.ceil(value)) for value in table)
        commands.append(line)
        # mmWaveLink's own count of a table's size can overshoot by three bytes.
        offset += 4 * math.ceil(len(table) / 4) + 4
    return commands


def _ticks(chirp: int, restart: int, update: int) -> int:
    return (chirp % restart if restart else chirp) // update if update else 0
