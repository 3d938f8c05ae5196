"""What the commands that talk to a radar share: its addresses, and opening it live or emulated."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmwave_cli import console

if TYPE_CHECKING:
    from mmwave import Radar
    from mmwave.device import Capture, Connection
    from sim_backend import Scene

CardOption = Annotated[
    str | None,
    typer.Option("--card", metavar="IP", help="The DCA1000's address.  [default: 192.168.33.180]"),
]
HostOption = Annotated[
    str | None,
    typer.Option("--host", metavar="IP", help="This computer's address.  [default: 192.168.33.30]"),
]
ControlPortOption = Annotated[
    int | None, typer.Option("--control-port", help="The UDP port for commands.  [default: 4096]")
]
DataPortOption = Annotated[
    int | None, typer.Option("--data-port", help="The UDP port for samples.  [default: 4098]")
]
CardPortOption = Annotated[
    int | None,
    typer.Option("--card-port", help="Where the card listens, if not on the control port."),
]
PortOption = Annotated[
    str | None,
    typer.Option(
        "--port", metavar="TTY", help="The board's command port.  [default: search on USB]"
    ),
]
BaudOption = Annotated[
    int | None, typer.Option("--baud", min=1, help="The serial rate.  [default: the firmware's]")
]
NoRadarOption = Annotated[
    bool,
    typer.Option("--no-radar", help="Leave the board alone: Studio starts the radar."),
]
TimeoutOption = Annotated[
    float | None,
    typer.Option(
        "--timeout",
        metavar="SECONDS",
        help="The longest wait for data.  [default: the frame period and 4 s; with --no-radar, "
        "30 s more for the first]",
    ),
]
SimOption = Annotated[
    Path | None,
    typer.Option(
        "--sim",
        metavar="SCENE",
        help="Use emulators that look at this scene.toml, or at a ready scene such as one-car.",
    ),
]
ExperimentalOption = Annotated[
    bool, typer.Option("--experimental", help="Allow a route that no board is known to have run.")
]

_ADDRESSES = {
    "card": "--card",
    "host": "--host",
    "control_port": "--control-port",
    "data_port": "--data-port",
    "card_port": "--card-port",
    "serial_port": "--port",
    "points_port": "--points-port",
    "ftdi": "--ftdi",
}


def connect(*, no_radar: bool = False, **fields: Any) -> "Connection":
    """The `Connection` of these options. One that is None keeps its default."""
    from mmwave.device import Connection

    given = {name: value for name, value in fields.items() if value is not None}
    return Connection(start_radar=not no_radar, **given)


@dataclass(frozen=True)
class Link:
    """The flags that say how to reach the board and the card."""

    no_radar: NoRadarOption = False
    port: PortOption = None
    card: CardOption = None
    host: HostOption = None
    control_port: ControlPortOption = None
    data_port: DataPortOption = None
    card_port: CardPortOption = None
    baud: BaudOption = None
    char_delay_ms: Annotated[
        float, typer.Option("--char-delay-ms", help="A pause after each serial character.")
    ] = 0
    timeout: TimeoutOption = None
    points_port: Annotated[
        str | None,
        typer.Option(
            "--points-port",
            metavar="TTY",
            help="A demo's data port.  [default: the command port's sibling on USB]",
        ),
    ] = None
    points_baud: Annotated[
        int | None,
        typer.Option("--points-baud", min=1, help="Its rate.  [default: the firmware's]"),
    ] = None
    firmware_files: Annotated[
        list[Path] | None,
        typer.Option(
            "--firmware-file",
            metavar="PATH",
            help="With --firmware spi: one of TI's firmware files, or their folder. Repeatable.",
        ),
    ] = None
    ftdi: Annotated[
        str | None,
        typer.Option(
            "--ftdi",
            metavar="SERIAL",
            help="With --firmware spi: the card's USB serial number.  [default: the only one]",
        ),
    ] = None
    log: Annotated[
        Path | None,
        typer.Option(
            "--log", metavar="FILE", help="Log every byte of the radar and the card's commands."
        ),
    ] = None

    def connection(self) -> "Connection":
        flags = asdict(self)
        return connect(
            serial_port=flags.pop("port"),
            char_delay_s=flags.pop("char_delay_ms") / 1e3,
            timeout_s=flags.pop("timeout"),
            **flags,
        )


@contextmanager
def open_live(
    radar: "Radar", connection: "Connection", sim: "Path | Scene | None" = None, **keywords: Any
) -> Iterator["Capture"]:
    """A running `Capture(radar, connection, **keywords)`, or one of emulators that see `sim`.

    Inside it, SIGTERM and a closed terminal act as Ctrl-C does, so that the radar is stopped.
    """
    from mmwave.device import Capture

    with ExitStack() as stack:
        stack.enter_context(signals_interrupt())
        if sim is not None:
            connection = stack.enter_context(_emulated(radar, connection, sim))
        capture = stack.enter_context(Capture(radar, connection, **keywords))
        if sim is None and not connection.start_radar:
            console.say("The card is armed. Start the radar now.")
        yield capture


@contextmanager
def signals_interrupt() -> Iterator[None]:
    """Raise KeyboardInterrupt on each signal that asks a program to end."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # Under nohup a closed terminal is meant to change nothing.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                before = signal.signal(number, _interrupt)
                stack.callback(_restore, number, before)
        yield


def _restore(number: int, handler: Any) -> None:
    if signal.getsignal(number) is _interrupt:
        signal.signal(number, handler)


def _interrupt(number: int, _frame: object) -> None:
    # A closing terminal sends SIGHUP twice, and the second must not cut the clean-up short.
    if signal.Signals(number).name == "SIGHUP":
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


@contextmanager
def _emulated(radar: "Radar", asked: "Connection", sim: "Path | Scene") -> Iterator["Connection"]:
    from mmwave import ConfigError
    from mmwave.device import Connection
    from sim_backend import Scene
    from sim_backend.emulator.bench import emulate

    factory = Connection()
    for field, option in _ADDRESSES.items():
        if getattr(asked, field) != getattr(factory, field):
            raise ConfigError(f"--sim brings its own board and card. Leave out {option}.")
    scene = sim if isinstance(sim, Scene) else Scene.load(sim)
    with emulate(radar, scene, serial=asked.start_radar) as bench:
        own = bench.connection
        if bench.board:
            link = "SPI" if own.ftdi else "serial"
            console.say(f"Emulating the card, and the board with {radar.firmware} over {link}.")
        else:
            console.say(
                "Emulating the card. The radar is started without serial, as mmWave Studio would "
                "start it, so no config is tested."
            )
        yield replace(
            own,
            timeout_s=asked.timeout_s or own.timeout_s,
            firmware_files=asked.firmware_files or own.firmware_files,
            log=asked.log,
        )
