"""radar.spi.txt: the mmWaveLink messages that a host sends over SPI to play a radar.

Their order and their data-path values are those of mmWave Studio driving an xWR1843. The switch
and the table of per-chirp phases stand where TI's interface document puts them.
"""

from collections.abc import Iterator
from dataclasses import replace

from mmwave.firmware.chip_needs import required_board
from mmwave.firmware.formats.mmwavelink import blocks
from mmwave.firmware.formats.mmwavelink.blocks import Layout
from mmwave.firmware.formats.mmwavelink.messages import (
    MAX_PAYLOAD_BYTES,
    Message,
    SubBlock,
    command,
    encode,
)
from mmwave.firmware.formats.mmwavelink.tables import link_tables, member
from mmwave.firmware.routes import Route
from mmwave.waveform.boards import Chip
from mmwave.waveform.radar import Radar

SPI_FILE = "radar.spi.txt"
START = command(blocks.TRIGGER.pack(startStop=1))
STOP = command(blocks.TRIGGER.pack(startStop=0))

_PHASES_PER_MESSAGE = MAX_PAYLOAD_BYTES // 12
_EVENTS_TO_HOST = 5
# LVDS carries the ADC's samples alone, so Studio's sizes for chirp quality data have no effect.
_ADC_OVER_LVDS = blocks.DATA_PATH.pack(
    intfSel=1, transferFmtPkt0=1, cqConfig=2, cq0TransSize=132, cq1TransSize=132, cq2TransSize=72
)
_DDR_600_MBIT_S = blocks.LANE_CLOCK.pack(laneClkCfg=1, dataRate=1)
_CLOCK_FOR_600_MBIT_S = blocks.INTERFACE_CLOCK.pack(hsiClk=9)
_MSB_FIRST = blocks.LVDS.pack(laneParamCfg=1)


def crc_bytes(chip: Chip) -> int:
    """The CRC size that each chip is known to work with: TI's example's, or else Studio's."""
    return 4 if chip.name == "awr2243" else 2


def spi_text(radar: Radar, route: Route, frames: int, heading: list[str]) -> str:
    """The text of radar.spi.txt: a message on each line in hex, under a comment that names it."""
    lines = [f"# {line}" for line in heading]
    size = crc_bytes(required_board(radar).chip)
    for number, message in enumerate(_messages(radar, route, frames)):
        numbered = replace(message, sequence=number % 16, crc_bytes=size)
        lines += [f"# {blocks.name_of(message.blocks[0])}", encode(numbered).hex()]
    return "\n".join(lines) + "\n"


def _messages(radar: Radar, route: Route, frames: int) -> Iterator[Message]:
    tables = {table.name: table.value for table in link_tables(radar, route, frames)}

    def packed(layout: Layout, name: str) -> list[SubBlock]:
        value = tables.get(name, [])
        return [layout.pack(row) for row in (value if isinstance(value, list) else [value])]

    long_crc = crc_bytes(required_board(radar).chip) == 4
    events = blocks.RADIO_EVENTS.pack(aeDirection=_EVENTS_TO_HOST, aeCrcConfig=1)
    yield from map(
        command,
        [
            blocks.RF_POWER_UP.pack(),
            *([events] if long_crc else []),
            *packed(blocks.CHANNELS, "Channels"),
            *packed(blocks.ADC_OUT, "AdcOut"),
            *packed(blocks.DATA_FORMAT, "DataFormat"),
            *packed(blocks.LDO_BYPASS, "LdoBypass"),
            blocks.LOW_POWER.pack(),
            *packed(blocks.MISC, "Misc"),
            blocks.RF_INIT.pack(),
            _ADC_OVER_LVDS,
            _DDR_600_MBIT_S,
            _CLOCK_FOR_600_MBIT_S,
            blocks.LANES.pack(laneEn=2**radar.adc.lanes - 1),
            _MSB_FIRST,
            *packed(blocks.PROFILE, "Profiles"),
            *packed(blocks.CHIRP, "Chirps"),
        ],
    )
    phases = packed(blocks.PHASES, "Phases")
    for first in range(0, len(phases), _PHASES_PER_MESSAGE):
        yield command(*phases[first : first + _PHASES_PER_MESSAGE])
    yield command(blocks.TEST_SOURCE.pack(tsEnable=0))
    frame = tables["Frame"]
    assert isinstance(frame, dict)
    if radar.later_subframes:
        yield command(blocks.SUBFRAMES.pack(member(frame, "frameSeq.")))
        yield command(blocks.APPLY_SUBFRAMES.pack(member(frame, "frameData.")))
    else:
        yield command(blocks.FRAME.pack(frame))
        words = frame["numAdcSamples"]
        yield command(blocks.APPLY_FRAME.pack(numChirps=radar.chirps, numAdcSamples=words))
    yield START
