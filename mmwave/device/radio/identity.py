"""Which serial port is the board's, and which firmware image the board runs."""

import re
from collections.abc import Sequence
from typing import Any

from firmware_configs import read_data, read_entry
from mmwave.device.connection import Connection
from mmwave.device.radio.interface import Identity
from mmwave.device.radio.serial_cli import DEMO_BAUD, RESET, SerialBoard
from mmwave.errors import DeviceError
from mmwave.firmware.chip_needs import dialect_of, firmware_of, required_board
from mmwave.firmware.demos.images import Image, assumed_image, images_of
from mmwave.firmware.formats.cfg.writer import adapt_commands
from mmwave.firmware.routes import Route, plan
from mmwave.waveform.radar import Radar

# USB vendor and product of the XDS110 and the CP2105, and a word in their command port's name.
_BRIDGES = {(0x0451, 0xBEF3): "application", (0x10C4, 0xEA70): "enhanced"}
_IN_EVERY_LIST = {"sensorStart", "profileCfg"}
"""An answer to `help` that lacks these is not a whole list of commands."""
_IN_EVERY_DEMO = "guiMonitor"


class SerialRadio(SerialBoard):
    """A board's command line as a `Radio`. It adapts the commands to the image that is flashed."""

    _route: Route | None = None
    _listed: frozenset[str] | None = None
    _started_before = False
    _start_line = "sensorStart"

    def identify(self, radar: Radar | None) -> Identity:
        """Ask `version` and `help`, and raise if that firmware cannot start with `radar`."""
        version = read_version(self)
        said = [version.get("Platform", "a board that does not name its chip")]
        said += [f"SDK {sdk}"] if (sdk := version.get("mmWave SDK Version")) else []
        said += [f"the {chain} demo"] if (chain := version.get("ProcChain")) else []
        summary = f"{self.port} answers: {', '.join(said)}."
        if radar is None:
            doubt = "It does not answer `version` as TI's demos do. Flash one."
            return Identity(summary, [] if "Platform" in version else [doubt])
        doubts = check_version(version, radar)
        listed = frozenset(_labelled(self.ask("help")))
        self._listed = listed if listed >= _IN_EVERY_LIST else None
        image = _image_of(version, radar)
        if self._listed and (_IN_EVERY_DEMO in self._listed) != (image is not None):
            runs = "is not TI's demo" if image else "is TI's demo, not studio_cli"
            raise DeviceError(
                f"The board's firmware {runs}, to judge by its `help`. Flash the image for "
                f"{firmware_of(radar)}, or name the one that it runs with --firmware."
            )
        if image:
            self._route = _route_on(radar, Image(image.name, self._listed))
            state = _labelled(self.ask("queryDemoStatus")).get("Sensor State", "0")
            self._started_before = state != "0"
            if self._started_before and image.data.get("starts_once"):
                raise DeviceError(
                    f"The {image.name} image has been started before, and takes no second "
                    f"configuration. {RESET}, and try again."
                )
        return Identity(summary, doubts)

    def configure(self, radar: Radar, commands: Sequence[str]) -> Sequence[str]:
        """Stop the radar, and send all of `commands` but the last, as adapted to the image."""
        if self._route:
            commands = adapt_commands(radar, self._route, commands, self._started_before)
        names = dict.fromkeys(line.split()[0] for line in commands)
        # Only a demo's list is known to hold every command that it takes.
        if self._route and self._listed and (lacking := names.keys() - self._listed):
            raise DeviceError(
                f"The board's firmware has no {', '.join(sorted(lacking))}, so nothing was sent. "
                f"Flash TI's own demo for {firmware_of(radar)}, from a recent SDK."
            )
        self.stop()
        for line in commands[:-1]:
            if line != "sensorStop":
                self.send(line)
        self._start_line = commands[-1]
        return commands

    def start(self) -> None:
        """Send the last of the commands, which starts the frames."""
        self.send(self._start_line)


def find_port() -> str:
    """The command port of the one TI board on USB."""
    from serial.tools.list_ports import comports

    ports = comports()
    boards: dict[object, list[tuple[bool, str, str]]] = {}
    for port in ports:
        if word := _BRIDGES.get((port.vid or 0, port.pid or 0)):
            # Where the system gives no names, the command port is the first USB interface.
            unnamed = word not in f"{port.description} {port.interface}".lower()
            board = port.serial_number or (port.location or "").partition(":")[0]
            boards.setdefault(board, []).append((unnamed, port.location or "", port.device))
    found = sorted(min(candidates)[2] for candidates in boards.values())
    if len(found) > 1:
        raise DeviceError(f"There are boards on {' and '.join(found)}. Choose one with --port.")
    if not found:
        others = ", ".join(sorted(port.device for port in ports if port.vid)) or "none"
        raise DeviceError(
            f"No TI board was found on USB (other USB serial ports: {others}). Check the board's "
            "power, cable and driver, or name its command port with --port."
        )
    return found[0]


def open_board(connection: Connection, firmware: str | None) -> SerialRadio:
    """The board's command port, at its prompt. Without `firmware`, each known speed is tried."""
    names = [firmware] if firmware else list(read_data("firmware"))
    dialects = [read_entry("firmware", name) for name in names]
    by_baud = {connection.baud or each["baud"]: each for each in dialects if "baud" in each}
    port, first_error = connection.serial_port or find_port(), None
    for baud, dialect in (by_baud or {connection.baud or DEMO_BAUD: {}}).items():
        pause_s = dialect.get("line_pause_s", 0.0)
        board = SerialRadio(port, baud, connection.char_delay_s, pause_s)
        try:
            board.wake()
        except BaseException as error:
            board.close()
            if not isinstance(error, DeviceError):
                raise
            first_error = first_error or error
        else:
            return board
    assert first_error
    raise first_error


def read_version(board: SerialBoard) -> dict[str, str]:
    """What `version` prints, by label: "Platform", "mmWave SDK Version", "ProcChain" and so on."""
    version = _labelled(board.ask("version"))
    if version.get("Platform", "").upper().startswith("AWR2") and "ProcChain" not in version:
        version |= _labelled(board.ask("procChain"))
    return version


def check_version(version: dict[str, str], radar: Radar) -> list[str]:
    """Raise if the board's chip or SDK is not the radar's. Returns what could not be confirmed."""
    board, dialect = required_board(radar), dialect_of(radar)
    platform = version.get("Platform")
    if platform is None:
        return [f"The board does not say what it is; it is taken to be {board.name}."]
    if not any(_is_built_for(image.data, platform) for image in images_of(board.chip.name)):
        images = (read_entry("images", name) for name in read_data("images"))
        boards = {
            name for each in images if _is_built_for(each, platform) for name in each["boards"]
        }
        likely = f" (to {' or '.join(sorted(boards))})" if boards else ""
        raise DeviceError(
            f"The board reports the platform {platform}, but the radar is for {board.name}. "
            f"Correct the board in radar.toml{likely}, or the --port."
        )
    sdk, wanted = version.get("mmWave SDK Version", ""), dialect.get("sdk")
    if wanted and (major := re.match(r"\d+", sdk)) and int(major[0]) != wanted:
        raise DeviceError(
            f"The board runs mmWave SDK {sdk}, but {radar.firmware} needs SDK {wanted}. "
            "Flash that SDK's demo."
        )
    doubts = []
    if needed := dialect.get("chain"):
        chain = version.get("ProcChain")
        if chain is None:
            doubts.append(
                f"The board does not say whether it runs the {needed} demo. With the other one, "
                "the chirps' phases and the order of the samples would be wrong."
            )
        elif chain.upper() != needed:
            raise DeviceError(
                f"The board runs the {chain} demo, but the radar's firmware is {radar.firmware}. "
                f"Flash the {needed} image, or change the firmware in radar.toml."
            )
    image = _image_of(version, radar)
    if (
        image
        and "image" not in dialect
        and board.name not in (image.data["boards"] or [board.name])
    ):
        doubts.append(
            f"The firmware is built for {' or '.join(image.data['boards'])} ({platform}), but the "
            f"radar's board is {board.name}. If that board is wrong, so is every angle."
        )
    return doubts


def _is_built_for(image: dict[str, Any], platform: str) -> bool:
    """Whether the image's platform begins this one: xWR18xx begins xWR18xx_AOP."""
    return "platform" in image and platform.lower().startswith(image["platform"].lower())


def _image_of(version: dict[str, str], radar: Radar) -> Image | None:
    """The demo that `version` names, or else the board's usual one. None under studio_cli."""
    board = required_board(radar)
    usual = assumed_image(board, firmware_of(radar))
    named = [
        image
        for image in images_of(board.chip.name)
        if usual
        and image.data["firmware"] == usual.data["firmware"]
        and _is_built_for(image.data, version.get("Platform", ""))
    ]
    return max(named, key=lambda image: len(image.data["platform"]), default=usual)


def _route_on(radar: Radar, image: Image) -> Route:
    # Whether an experimental route may be taken was settled when the commands were planned.
    route, findings = plan(radar, experimental=True, image=image)
    errors = [f"{found.rule}: {found.message}" for found in findings if found.level == "error"]
    if errors or route is None:
        first = f"The board's {image.name} image cannot start this radar, so nothing was sent."
        raise DeviceError("\n  ".join([first, *errors]))
    return route


def _labelled(lines: list[str]) -> dict[str, str]:
    pairs = (line.partition(":") for line in lines)
    return {label.strip(): value.strip() for label, colon, value in pairs if colon}
