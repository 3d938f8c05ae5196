"""radar.spi.txt: the mmWaveLink messages that a host sends over SPI to play a radar."""

from mmwave.firmware.routes import Route
from mmwave.waveform.radar import Radar


def spi_text(radar: Radar, route: Route, frames: int, heading: list[str]) -> str:
    """The text of radar.spi.txt."""
    raise NotImplementedError
