"""`mmwave emulate`"""

import math
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console, live
from mmwave_cli.options import BoardOption, FirmwareOption, RadarOption

# macOS has one loopback address, so there the card needs a port number of its own.
_ONE_LOOPBACK = sys.platform == "darwin"


def run(
    radar: RadarOption,
    scene: Annotated[
        Path | None, typer.Option("--scene", help="A scene.toml.  [default: noise alone]")
    ] = None,
    board: BoardOption = None,
    firmware: FirmwareOption = None,
    no_radar: Annotated[
        bool, typer.Option("--no-radar", help="No board: play whenever the card is armed.")
    ] = False,
    card: Annotated[str, typer.Option("--card", metavar="IP", help="The card's address.")] = (
        "127.0.0.1" if _ONE_LOOPBACK else "127.0.0.2"
    ),
    host: Annotated[
        str, typer.Option("--host", metavar="IP", help="The address that the card sends to.")
    ] = "127.0.0.1",
    control_port: Annotated[
        int,
        typer.Option("--control-port", min=0, max=65535, help="The port for commands; 0: any."),
    ] = 4096,
    data_port: Annotated[
        int, typer.Option("--data-port", min=0, max=65535, help="The port for samples; 0: any.")
    ] = 4098,
    loss: Annotated[float, typer.Option("--loss", help="The chance that a packet is lost.")] = 0,
    reorder: Annotated[float, typer.Option("--reorder", help="The chance that it is late.")] = 0,
    repeat: Annotated[float, typer.Option("--repeat", help="The chance that it comes twice.")] = 0,
    silent_after: Annotated[
        int | None,
        typer.Option("--silent-after", min=0, help="The card dies after this many packets."),
    ] = None,
    overflow_after: Annotated[
        int | None,
        typer.Option("--overflow-after", min=0, help="It overflows after this many packets."),
    ] = None,
    spi_fault: Annotated[
        str | None,
        typer.Option(
            "--spi-fault",
            metavar="KIND",
            help="How a chip on SPI answers the profile: nack, error, event, noise or silence.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option("--seed", help="Picks the pattern of the faults.")] = 0,
    seconds: Annotated[
        float | None,
        typer.Option("--seconds", min=0, help="How long to serve.  [default: until Ctrl-C]"),
    ] = None,
) -> None:
    """Serve an emulated board and DCA1000 on this computer, for any program to talk to.

    --radar says which board and firmware. The board plays what it is told, over serial or SPI.

    \b
    Example:
      mmwave emulate --radar radar.toml --scene scene.toml --loss 0.001
    """
    from mmwave import Radar
    from sim_backend import Scene
    from sim_backend.emulator.bench import emulate
    from sim_backend.emulator.board import EmulatedBoard
    from sim_backend.emulator.faults import Faults, Quirks

    loaded = Radar.load(radar, board=board, firmware=firmware)
    faults = Faults(
        seed=seed,
        loss=loss,
        reorder=reorder,
        repeat=repeat,
        silent_after=silent_after,
        overflow_after=overflow_after,
        spi=spi_fault,
    )
    with (
        suppress(KeyboardInterrupt),
        live.signals_interrupt(),
        emulate(
            loaded,
            Scene.load(scene) if scene else None,
            faults=faults,
            quirks=Quirks(),
            serial=not no_radar,
            card=card,
            host=host,
            card_port=0 if card == host else control_port,
            control_port=control_port,
            data_port=data_port,
        ) as bench,
    ):
        at = bench.connection
        options = f"--card {card} --host {host}"
        if (at.card_port, at.control_port, at.data_port) != (4096, 4096, 4098):
            options += f" --card-port {at.card_port} --control-port {at.control_port}"
            options += f" --data-port {at.data_port}"
        if bench.board and at.ftdi:
            served = f"spi at {at.ftdi}, with its debug monitor on {bench.board.port}"
            options += f" --port {bench.board.port} --ftdi {at.ftdi}"
            options += f" --firmware-file {at.firmware_files[0]}"
        elif isinstance(bench.board, EmulatedBoard):
            bench.board.on_refusal = lambda line, why: console.say(f"Refused '{line}': {why}")
            served = f"{loaded.firmware} on {bench.board.port}"
            options += f" --port {bench.board.port} --points-port {at.points_port}"
        else:
            served = "no serial port; the radar plays whenever the card is armed"
            options += " --no-radar"
        console.say_table(
            [
                ("Card", f"{card}:{at.card_port}, to {host}:{at.control_port} and {at.data_port}"),
                ("Board", served),
                ("Options", options),
            ]
        )
        console.say("Give those options to `mmwave capture` or `mmwave doctor`. Ctrl-C ends this.")
        deadline = time.monotonic() + (math.inf if seconds is None else seconds)
        while time.monotonic() < deadline:
            time.sleep(0.05)
