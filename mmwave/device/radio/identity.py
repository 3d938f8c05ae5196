"""Which serial port is the board's, and whether it runs what the radar needs."""

import re

from mmwave.device.connection import Connection
from mmwave.device.radio.serial_cli import SerialBoard
from mmwave.errors import ConfigError, DeviceError
from mmwave.waveform.radar import Radar

BAUD_RATES = {"sdk3-demo": 115200, "sdk4-tdm": 115200, "sdk4-ddm": 115200, "studio-cli": 921600}
"""The firmware that has a serial command line."""

_PLATFORMS = {
    "awr1642": ("xwr16xx",),
    "awr1843": ("xwr18xx",),
    "iwr6843": ("xwr68xx", "xwr64xx"),
    "awr2944": ("awr294x",),
}
_SDK_MAJOR = {"sdk3-demo": 3, "sdk4-tdm": 4, "sdk4-ddm": 4}
# USB vendor and product of the XDS110 and the CP2105, and a word in their command port's name.
_BRIDGES = {(0x0451, 0xBEF3): "application", (0x10C4, 0xEA70): "enhanced"}


def has_serial_cli(radar: Radar) -> bool:
    return radar.board is not None and radar.firmware in BAUD_RATES


def require_serial_cli(radar: Radar) -> None:
    if radar.board is None:
        raise ConfigError(
            "The radar names no board, so it cannot be configured. Give --board, or pass "
            "--no-radar and start the radar yourself."
        )
    if not has_serial_cli(radar):
        raise ConfigError(
            f"The firmware {radar.firmware} has no serial command line. Pass --no-radar, and "
            "start the radar yourself once the card is armed, with the files from `mmwave "
            f"config`. Or choose a --firmware that has one: {', '.join(BAUD_RATES)}."
        )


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


def open_board(connection: Connection, firmware: str | None) -> SerialBoard:
    """The board's command port, at its prompt."""
    baud = connection.baud or BAUD_RATES.get(firmware or "", 115200)
    board = SerialBoard(connection.serial_port or find_port(), baud, connection.char_delay_s)
    try:
        board.wake()
    except BaseException:
        board.close()
        raise
    return board


def read_version(board: SerialBoard) -> dict[str, str]:
    """What `version` prints, by label: "Platform", "mmWave SDK Version", "ProcChain" and so on."""
    version = _labelled(board.ask("version"))
    if version.get("Platform", "").upper().startswith("AWR2") and "ProcChain" not in version:
        version |= _labelled(board.ask("procChain"))
    return version


def check_version(version: dict[str, str], radar: Radar) -> list[str]:
    """Raise if the board is not the radar's. Returns what could not be confirmed."""
    assert radar.board
    platform = version.get("Platform")
    if platform is None:
        return [f"The board does not say what it is; it is taken to be {radar.board.name}."]
    if not platform.lower().startswith(_PLATFORMS.get(radar.board.chip.name, ())):
        raise DeviceError(
            f"The board reports the platform {platform}, but the radar is for "
            f"{radar.board.name}. Correct the board in radar.toml, or the --port."
        )
    sdk = version.get("mmWave SDK Version", "")
    wanted = _SDK_MAJOR.get(radar.firmware or "")
    if wanted and (major := re.match(r"\d+", sdk)) and int(major[0]) != wanted:
        raise DeviceError(
            f"The board runs mmWave SDK {sdk}, but {radar.firmware} needs SDK {wanted}. "
            "Flash that SDK's demo."
        )
    doubts = []
    if wanted == 4:
        chain, needed = version.get("ProcChain"), str(radar.firmware)[-3:].upper()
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
    if wanted == 3 and ("aop" in platform.lower()) != ("aop" in radar.board.name):
        doubts.append(
            f"The firmware is built for {platform}, but the radar's board is {radar.board.name}. "
            "If that board is wrong, so is every angle."
        )
    return doubts


def _labelled(lines: list[str]) -> dict[str, str]:
    pairs = (line.partition(":") for line in lines)
    return {label.strip(): value.strip() for label, colon, value in pairs if colon}
