"""Where the card and the board are, and the host's sockets to them."""

import errno
import math
import socket
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Address
from os import PathLike

from mmwave.errors import ConfigError, DeviceError


@dataclass(frozen=True, kw_only=True)
class Connection:
    """How to reach a DCA1000 and a board. The defaults are the card's factory settings.

    Attributes:
        card: The card's IPv4 address.
        host: This computer's address on the card's network.
        control_port: The UDP port for commands, on the card and on the host.
        data_port: The host's UDP port for samples.
        card_port: Where the card listens, if not on `control_port`.
        serial_port: The board's command port, or a pyserial URL. By default it is sought on USB.
        baud: The command port's rate. By default it is the firmware's own.
        char_delay_s: A pause after each character sent to a demo's command line.
        start_radar: If false the board is left alone, and something else, such as mmWave Studio,
            starts the radar once the card is armed.
        timeout_s: The longest wait for data. By default it follows from the frame period.
        points_port: A demo's serial data port. By default it is the command port's sibling on USB.
        points_baud: That port's rate. By default it is the firmware's own.
        firmware_files: For the firmware "spi": TI's firmware files, or folders that hold them.
        ftdi: For the firmware "spi": the USB serial number of the card's FTDI chip, if there are
            several, or the address that `mmwave emulate` prints.
        log: A file to which every byte to and from the radar and the card's control port is added.
        keeps_time: If false, a long pause is no restart of the radar, but an emulator on a slow
            computer. The frames' times then leave it out.
    """

    card: str = "192.168.33.180"
    host: str = "192.168.33.30"
    control_port: int = 4096
    data_port: int = 4098
    card_port: int | None = None
    serial_port: str | None = None
    baud: int | None = None
    char_delay_s: float = 0.0
    start_radar: bool = True
    timeout_s: float | None = None
    points_port: str | None = None
    points_baud: int | None = None
    firmware_files: Sequence[str | PathLike[str]] = ()
    ftdi: str | None = None
    log: str | PathLike[str] | None = None
    keeps_time: bool = True

    def __post_init__(self) -> None:
        files = self.firmware_files
        one = isinstance(files, str | PathLike)
        object.__setattr__(self, "firmware_files", (files,) if one else tuple(files))
        check_address("card", self.card)
        if self.host != "0.0.0.0":
            check_address("host", self.host)
        for name in ("control_port", "data_port", "card_port"):
            if (port := getattr(self, name)) is not None:
                check_port(name.replace("_", " "), port)
        if self.control_port == self.data_port:
            raise ConfigError(
                f"The control port and the data port are both {self.data_port}. "
                "Give each its own; the card's are 4096 and 4098."
            )
        if self.card_address == (self.host, self.control_port):
            raise ConfigError(
                f"The card and the host are both {self.card}. Give this computer's address as "
                "the host (--host), and the DCA1000's as the card (--card)."
            )
        if self.timeout_s is not None and not 0 < self.timeout_s < math.inf:
            raise ConfigError(f"The timeout is {self.timeout_s:g} s. Give a time above 0.")
        if not 0 <= self.char_delay_s <= 1:
            raise ConfigError(
                f"The delay between characters is {self.char_delay_s:g} s. Give from 0 to 1 s."
            )

    @property
    def card_address(self) -> tuple[str, int]:
        """The address and port to which commands go."""
        return self.card, self.card_port or self.control_port


def check_address(name: str, text: str) -> IPv4Address:
    try:
        address = IPv4Address(text)
    except ValueError:
        address = None
    if address is None or address.is_multicast or address.is_unspecified or address.is_reserved:
        raise ConfigError(
            f"The {name} address is '{text}', which is not the IPv4 address of one device. "
            "Give four numbers with dots, such as 192.168.33.180."
        )
    return address


def check_port(name: str, port: int) -> None:
    if not 1 <= port <= 65535:
        raise ConfigError(f"The {name} is {port}. Give a number from 1 to 65535.")


def bind_udp(host: str, port: int) -> socket.socket:
    """A UDP socket on this computer, or an error that says how to get one."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sock.bind((host, port))
    except OSError as error:
        sock.close()
        if error.errno == errno.EADDRNOTAVAIL:
            raise DeviceError(
                f"This computer has no address {host}. Power the card, plug in its cable, and "
                f"give that network adapter the address: {_address_cure(host)}. If the card was "
                "set to another host address, pass that as --host."
            ) from None
        if error.errno == errno.EADDRINUSE:
            raise DeviceError(
                f"UDP port {port} on {host} is in use. Close the program that holds it: another "
                "capture, mmWave Studio's DCA1000 connection, or TI's DCA1000EVM_CLI_Record."
            ) from None
        raise DeviceError(
            f"Cannot open UDP port {port} on {host}: {error.strerror or error}. "
            "Check the address, and that this user may open the port."
        ) from None
    return sock


def _address_cure(host: str) -> str:
    return {
        "win32": f'netsh interface ipv4 set address "ADAPTER" static {host} 255.255.255.0',
        "darwin": f'sudo networksetup -setmanual "ADAPTER" {host} 255.255.255.0',
    }.get(sys.platform, f"sudo ip address add {host}/24 dev ADAPTER")
