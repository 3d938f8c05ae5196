"""A C header of mmWaveLink tables, for firmware or a host program of the user's own."""

import re

from mmwave.firmware.formats.mmwavelink.tables import Fields, link_tables
from mmwave.firmware.routes import Route
from mmwave.waveform.radar import Radar

_BYTE_FOR_EACH_TX = ("txOutPowerBackoffCode", "txPhaseShifter")
_FIELDS_ON_ONE_LINE = 6
_USE = """\
/* Include this after mmwavelink.h, in one source file. Above each table is the call that takes it;
 * make the calls in this order. Set up the data path and the lanes as your board needs. */
#ifndef RADAR_TABLES_H
#define RADAR_TABLES_H

#define RADAR_COUNT(table) ((rlUInt16_t)(sizeof(table) / sizeof((table)[0])))
"""


def c_header(radar: Radar, route: Route, frames: int, heading: list[str]) -> str:
    """The text of radar_tables.h, with the lines of `heading` as comments at its top."""
    lines = [*(f"/* {line} */" for line in heading), "", _USE]
    for place in route.program.devices:
        cascade = len(route.program.devices) > 1
        prefix = f"radarChip{place}" if cascade else "radar"
        for call, c_type, name, value in link_tables(radar, route, frames, place):
            lines.append(f"/* {call} */")
            if isinstance(value, list):
                rows = (f"    {_initialiser(row, 1)}," for row in value)
                lines += [f"{c_type} {prefix}{name}[] = {{", *rows, "};", ""]
            else:
                lines += [f"{c_type} {prefix}{name} = {_initialiser(value, 0)};", ""]
    return "\n".join([*lines, "#endif", ""])


def _initialiser(fields: Fields, depth: int) -> str:
    parts = [f".{name} = {_literal(name, value)}" for name, value in fields.items()]
    if len(parts) <= _FIELDS_ON_ONE_LINE:
        return f"{{{', '.join(parts)}}}"
    indent = "    " * depth
    return "{\n" + "".join(f"{indent}    {part},\n" for part in parts) + indent + "}"


def _literal(name: str, value: int) -> str:
    """A value written so that its parts show: a phase code, or one byte for each TX."""
    if re.fullmatch(r"tx\dPhaseShift", name):
        return f"{value >> 2} << 2"
    return f"{value:#x}U" if name in _BYTE_FOR_EACH_TX else str(value)
