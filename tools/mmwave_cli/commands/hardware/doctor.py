"""`mmwave doctor`"""

import typer

from mmwave_cli import console, live
from mmwave_cli.options import BoardOption, FirmwareOption, OptionalRadarOption, with_flag_groups


@with_flag_groups
def run(
    radar: OptionalRadarOption = None,
    board: BoardOption = None,
    firmware: FirmwareOption = None,
    experimental: live.ExperimentalOption = False,
    *,
    link: live.Link,
) -> None:
    """Find what is wrong with a set-up, and print the cure.

    Checks the host's address, ports and socket buffer, the card, the serial port or the SPI link,
    and the firmware. With --radar it also runs the radar for a few frames, and records nothing.

    \b
    Example:
      mmwave doctor --radar radar.toml
    """
    from mmwave import ConfigError, Radar
    from mmwave.device import diagnose

    if not radar and (board or firmware):
        raise ConfigError("--board and --firmware describe a radar. Give --radar too.")
    connection = link.connection()
    loaded = Radar.load(radar, board=board, firmware=firmware) if radar else None
    failed = []
    with live.signals_interrupt():
        for check in diagnose(connection, loaded, experimental=experimental):
            console.say(f"{check.level:8} {check.name:14} {check.message}")
            if check.level == "error":
                failed.append(check.name)
    if failed:
        console.fail(f"These checks failed: {', '.join(failed)}. The cure is beside each.")
        raise typer.Exit(1)
