"""From a `Radar` to the commands and files of its firmware."""

import warnings

from firmware_configs import read_data
from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware.chip_needs import chip_limits, required_board
from mmwave.firmware.formats.cfg.writer import serial_commands
from mmwave.firmware.formats.labels import label_lines
from mmwave.firmware.formats.mmwavelink.c_writer import c_header
from mmwave.firmware.formats.mmwavelink.spi_writer import spi_text
from mmwave.firmware.formats.studio.json_writer import mmwave_json
from mmwave.firmware.formats.studio.lua_writer import lua_script
from mmwave.firmware.limits import raise_errors
from mmwave.firmware.routes import Route, firmware_of, plan
from mmwave.waveform.radar import Radar


def cli_commands(radar: Radar, *, frames: int = 0, experimental: bool = False) -> list[str]:
    """Every serial line for `radar.firmware`, from `sensorStop` to `sensorStart`.

    `frames` = 0 runs until stopped. `experimental` allows the routes that are offered only on
    request. A broken limit raises a `ConfigError`, and a doubtful one draws a `MmwaveWarning`.
    """
    firmware = firmware_of(radar)
    if _kind(firmware) not in ("serial", "read-only"):
        raise ConfigError(
            f"{firmware} takes no serial commands. Write its files with `mmwave config`, run them, "
            "and record with `mmwave capture --no-radar`; or choose a serial firmware."
        )
    return serial_commands(radar, checked_route(radar, frames, experimental), frames)


def config_files(
    radar: Radar, *, frames: int = 0, experimental: bool = False, capture_file: str | None = None
) -> dict[str, str]:
    """The text of each file that configures `radar.firmware`, by file name.

    That is radar.cfg for a serial firmware, radar.lua and radar.mmwave.json for Studio, and
    radar_tables.h and radar.mmwave.json for mmWaveLink. With `capture_file`, a path on the computer
    that runs Studio, the Lua script also records. The rest is as for `cli_commands`.
    """
    firmware, board = firmware_of(radar), required_board(radar)
    kind = _kind(firmware)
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
        lines = [*(f"% {line}" for line in labelled), *serial_commands(radar, route, frames)]
        return {"radar.cfg": "\n".join(lines) + "\n"}
    if kind == "spi":
        return {"radar.spi.txt": spi_text(radar, route, frames, labelled)}
    files = {"radar.mmwave.json": mmwave_json(radar, route, frames, labelled)}
    if kind == "studio":
        return {"radar.lua": lua_script(radar, route, frames, heading, capture_file)} | files
    return {"radar_tables.h": c_header(radar, route, frames, heading)} | files


def _kind(firmware: str) -> str:
    return str(read_data("firmware")[firmware]["kind"])


def checked_route(radar: Radar, frames: int, experimental: bool) -> Route:
    """The route that plays `radar`. A broken rule raises, and a doubtful one warns."""
    most = chip_limits(required_board(radar).chip)["max_frames"]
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
