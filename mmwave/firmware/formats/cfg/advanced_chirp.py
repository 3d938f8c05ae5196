"""Writing the AWR294x `advChirpCfg` and `LUTDataCfg` commands.

Derived from the source of MCU+ SDK 4 and the AWR2243 interface document. No config of this kind
that is known to work was at hand, so the route is experimental.
"""

import math

from mmwave.firmware.program import DEGREES_PER_CODE, MAX_TX, Device

MAX_LINE_LENGTH = 254
_TX_MASK, _FIRST_PHASE = 5, 7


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
