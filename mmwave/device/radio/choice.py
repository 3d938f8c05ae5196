"""Which link starts a radar, and what is to be sent over it."""

from mmwave.device.connection import Connection
from mmwave.device.radio.identity import open_board
from mmwave.device.radio.interface import Radio
from mmwave.device.radio.spi.board import SpiBoard, check_settings
from mmwave.errors import ConfigError
from mmwave.firmware import cli_commands, config_files
from mmwave.firmware.chip_needs import dialect_of, required_board
from mmwave.firmware.formats.mmwavelink.spi_writer import SPI_FILE
from mmwave.waveform.radar import Radar


def link_of(radar: Radar) -> str | None:
    """The link by which we start this radar, "serial" or "spi". None if another program must."""
    kind = dialect_of(radar)["kind"] if radar.board and radar.firmware else None
    return kind if kind in ("serial", "spi") else None


def plan_commands(
    radar: Radar, connection: Connection, frames: int, experimental: bool
) -> tuple[str, ...]:
    """The serial lines, or the SPI messages in hex. The last one starts the frames."""
    if radar.board is None:
        raise ConfigError(
            "The radar names no board, so it cannot be configured. Give --board, or pass "
            "--no-radar and start the radar yourself."
        )
    if link_of(radar) != "spi":
        commands = cli_commands(radar, frames=frames, experimental=experimental)
        if connection.firmware_files or connection.ftdi:
            raise ConfigError(
                "--firmware-file and --ftdi are for the firmware spi, and nothing is loaded over "
                "the serial command line. Leave them out, or give --firmware spi."
            )
        return tuple(commands)
    text = config_files(radar, frames=frames, experimental=experimental)[SPI_FILE]
    check_settings(connection, radar.board.chip)
    return tuple(line for line in text.splitlines() if not line.startswith("#"))


def open_radio(connection: Connection, radar: Radar | None) -> Radio:
    """The link that the radar's firmware uses. Without a radar, the serial command line."""
    if radar and link_of(radar) == "spi":
        return SpiBoard(connection, required_board(radar).chip)
    return open_board(connection, radar.firmware if radar else None)
