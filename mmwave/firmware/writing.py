"""From a `Radar` to the commands and files of its firmware."""

import warnings

from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware.chip_needs import dialect_of, required_board
from mmwave.firmware.formats.cfg.point_output import require_demo, with_points
from mmwave.firmware.formats.cfg.writer import serial_commands
from mmwave.firmware.formats.labels import label_lines
from mmwave.firmware.formats.mmwavelink.c_writer import c_header
from mmwave.firmware.formats.mmwavelink.spi_writer import spi_text
from mmwave.firmware.formats.studio.json_writer import mmwave_json
from mmwave.firmware.formats.studio.lua_writer import lua_script
from mmwave.firmware.limits import raise_errors
from mmwave.firmware.routes import Route, firmware_advice, firmware_of, plan
from mmwave.waveform.radar import Radar


def cli_commands(
    radar: Radar, *, frames: int = 0, experimental: bool = False, points: bool = False
) -> list[str]:
    """Every serial line for `radar.firmware`, from `sensorStop` to `sensorStart`.

    The lines suit the demo image that is usual on the radar's board. A capture asks the board which
    image it runs, and adapts them.

    Args:
        radar: It must name a board and a firmware that has a serial command line.
        frames: How many frames to play, up to 65535. With 0 the radar runs until it is stopped.
        experimental: Whether to allow the routes that are offered only on request.
        points: Have the demo send its own points over the serial port, and no raw samples.

    Raises:
        ConfigError: If the radar cannot start. A doubtful setting draws a `MmwaveWarning`.
    """
    if points:
        require_demo(radar)
    if dialect_of(radar)["kind"] not in ("serial", "read-only"):
        others = firmware_advice(radar, kinds=("serial", "spi"))
        raise ConfigError(
            f"{firmware_of(radar)} takes no serial commands. Write its files with `mmwave config`, "
            "start `mmwave capture --no-radar`, and run them once the card is armed."
            + (f" Or have `mmwave capture` start the radar itself. {others}" if others else "")
        )
    return _serial_lines(radar, checked_route(radar, frames, experimental), frames, points)


def config_files(
    radar: Radar,
    *,
    frames: int = 0,
    experimental: bool = False,
    capture_file: str | None = None,
    points: bool = False,
) -> dict[str, str]:
    """The text of each file that configures `radar.firmware`.

    Args:
        radar: It must name a board.
        frames: How many frames to play, up to 65535. With 0 the radar runs until it is stopped.
        experimental: Whether to allow the routes that are offered only on request.
        capture_file: A path on the computer that runs Studio, to which the Lua script records.
        points: Have the demo send its own points over the serial port, and no raw samples.

    Returns:
        The texts by file name: radar.cfg for a serial firmware, radar.lua and radar.mmwave.json for
        Studio, radar_tables.h and radar.mmwave.json for mmWaveLink, radar.spi.txt for SPI.

    Raises:
        ConfigError: If the radar cannot start. A doubtful setting draws a `MmwaveWarning`.
    """
    firmware, board = firmware_of(radar), required_board(radar)
    kind = dialect_of(radar)["kind"]
    if points:
        require_demo(radar)
    if capture_file is not None and (kind != "studio" or board.chips > 1):
        raise ConfigError(
            f"Only Studio with a DCA1000 records to a file of its own, not {firmware} on "
            f"{board.name}. Leave out the capture file."
        )
    route = checked_route(radar, frames, experimental)
    heading = [f"Written by mmwave-ddma for {board.name}. {firmware} plays it by {route.name}."]
    if route.caveat:
        heading.append("This route is experimental.")
    labelled = heading + label_lines(radar, firmware)
    if kind == "serial":
        lines = [*(f"% {line}" for line in labelled), *_serial_lines(radar, route, frames, points)]
        return {"radar.cfg": "\n".join(lines) + "\n"}
    if kind == "spi":
        return {"radar.spi.txt": spi_text(radar, route, frames, labelled)}
    files = {"radar.mmwave.json": mmwave_json(radar, route, frames, labelled)}
    if kind == "studio":
        return {"radar.lua": lua_script(radar, route, frames, labelled, capture_file)} | files
    return {"radar_tables.h": c_header(radar, route, frames, heading)} | files


def _serial_lines(radar: Radar, route: Route, frames: int, points: bool) -> list[str]:
    lines = serial_commands(radar, route, frames)
    return with_points(lines, radar) if points else lines


def checked_route(radar: Radar, frames: int, experimental: bool) -> Route:
    """The route that plays `radar`. A broken rule raises, and a doubtful one warns."""
    most = required_board(radar).chip.limits["max_frames"]
    if not 0 <= frames <= most:
        raise ConfigError(
            f"{frames} frames are asked for, but the chip counts to {most}. "
            "Give 0 to have it run until it is stopped."
        )
    route, findings = plan(radar, experimental)
    raise_errors(findings)
    assert route is not None
    for found in findings:
        if found.level == "warning":
            warnings.warn(f"{found.rule}: {found.message}", MmwaveWarning, stacklevel=3)
    return route
