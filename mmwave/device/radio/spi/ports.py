"""The four ports of the DCA1000's FT4232H chip: on USB through pyftdi, or the emulator's."""

import errno
import socket
import struct
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from enum import IntEnum
from typing import Any, Protocol
from urllib.parse import urlsplit

from mmwave.device.connection import check_address
from mmwave.errors import ConfigError, DeviceError

VENDOR, PRODUCT = 0x0451, 0xFD03
"""The USB id of "AR-DevPack-EVM-012", as the chip calls itself."""
READ_TIMEOUT_S = 3.0
"""The FTDI chip answers at once, whatever the radar does."""

_BIT_BANG_BAUD = 115200
_LATENCY_MS = 1
_UDEV_RULE = (
    f'SUBSYSTEM=="usb", ATTR{{idVendor}}=="{VENDOR:04x}", ATTR{{idProduct}}=="{PRODUCT:04x}", '
    'MODE="0660", GROUP="dialout"'
)


class Port(IntEnum):
    """The ports A to D, by their USB interface number as pyftdi counts it."""

    SPI = 1
    INTERRUPT = 2
    RESET = 3
    SOP = 4


class Mode(IntEnum):
    """FTDI's bit modes. MPSSE is its command language for serial buses."""

    BIT_BANG = 1
    MPSSE = 2


class Ports(Protocol):
    """An FT4232H. A method that fails raises a `DeviceError`."""

    name: str

    def open(self, port: Port, mode: Mode, outputs: int) -> None:
        """Take a port, and make outputs of the pins in the mask `outputs`."""

    def write(self, port: Port, data: bytes) -> None: ...

    def read(self, port: Port, size: int) -> bytes:
        """The next `size` bytes of answers to MPSSE commands."""

    def pins(self, port: Port) -> int:
        """The levels of a bit-bang port."""

    def release(self, port: Port) -> None:
        """Make inputs of all of a port's pins."""

    def close(self) -> None: ...


def open_ports(name: str | None) -> Ports:
    """The chip with this USB serial number, the only one, or an emulator's socket://HOST:PORT."""
    return SocketPorts(name) if name and name.startswith("socket://") else UsbPorts(name)


class UsbPorts:
    """The real chip. Its four ports share one USB handle."""

    def __init__(self, serial_number: str | None) -> None:
        try:
            from pyftdi.ftdi import Ftdi
        except ImportError:
            raise DeviceError(
                "The firmware spi needs pyftdi. Install it: pip install 'mmwave-ddma[spi]'"
            ) from None
        self._driver = Ftdi
        self._open: dict[Port, Any] = {}
        with _usb_errors():
            self._device = _find_device(serial_number)
        self.name = f"USB {VENDOR:04x}:{PRODUCT:04x}"

    def open(self, port: Port, mode: Mode, outputs: int) -> None:
        ftdi = self._open[port] = self._driver()
        with _usb_errors():
            if mode is Mode.BIT_BANG:
                ftdi.open_bitbang_from_device(
                    self._device, int(port), outputs, _LATENCY_MS, _BIT_BANG_BAUD
                )
                return
            # pyftdi's own MPSSE set-up sets the clock and waits for an answer before it sets the
            # pins, and one of these resets the board's power supply while it is low.
            ftdi.open_from_device(self._device, int(port))
            ftdi.set_bitmode(outputs, self._driver.BitMode.MPSSE)

    def write(self, port: Port, data: bytes) -> None:
        with _usb_errors():
            self._open[port].write_data(data)

    def read(self, port: Port, size: int) -> bytes:
        data, deadline = b"", time.monotonic() + READ_TIMEOUT_S
        with _usb_errors():
            while len(data) < size:
                if time.monotonic() > deadline:
                    raise TimeoutError("it does not answer")
                data += self._open[port].read_data_bytes(size - len(data))
        return data

    def pins(self, port: Port) -> int:
        with _usb_errors():
            return int(self._open[port].read_pins())

    def release(self, port: Port) -> None:
        # A device that has gone has released its pins.
        with suppress(OSError, ValueError, KeyError):
            self._open.pop(port).close()

    def close(self) -> None:
        from usb.util import dispose_resources

        for port in list(self._open):
            self.release(port)
        with suppress(OSError):
            dispose_resources(self._device)


def _find_device(serial_number: str | None) -> Any:
    import usb.core

    try:
        found = list(usb.core.find(find_all=True, idVendor=VENDOR, idProduct=PRODUCT))
    except usb.core.NoBackendError:
        cure = {"linux": "sudo apt install libusb-1.0-0", "darwin": "brew install libusb"}
        raise DeviceError(
            "The firmware spi needs the library libusb, which was not found. Install it: "
            + cure.get(sys.platform, "see pyftdi's installation guide")
        ) from None
    if not found:
        raise DeviceError(
            f"No DCA1000 was found on USB ({VENDOR:04x}:{PRODUCT:04x}). Power the card, and plug "
            "in its USB socket RADAR_FTDI as well as its Ethernet cable."
        )
    if serial_number is None and len(found) == 1:
        return found[0]
    by_number = {device.serial_number: device for device in found}
    if serial_number not in by_number:
        raise DeviceError(
            f"The cards on USB have the serial numbers {', '.join(map(str, by_number))}. "
            "Choose one with --ftdi."
        )
    return by_number[serial_number]


@contextmanager
def link_errors(link: str, cure: str) -> Iterator[None]:
    """Turn the system's error on a serial port or a socket into one that names it and the cure."""
    try:
        yield
    except OSError as error:
        raise DeviceError(f"{link} failed ({error.strerror or error}). {cure}") from None


@contextmanager
def _usb_errors() -> Iterator[None]:
    """pyftdi passes on pyusb's errors as text. The first sign of no rights is a ValueError."""
    try:
        yield
    except (OSError, ValueError, NotImplementedError) as error:
        text = str(error)
        if f"Errno {errno.EACCES}]" in text or "langid" in text:
            cure = (
                f"This user may not open it. Put the line {_UDEV_RULE} in "
                "/etc/udev/rules.d/60-dca1000.rules, join that group, and plug the card in again."
            )
        elif f"Errno {errno.EBUSY}]" in text:
            cure = "It is in use. Close the program that holds it."
        elif isinstance(error, NotImplementedError):
            cure = "On Windows, libusb works only with a driver that displaces mmWave Studio's."
        else:
            cure = "Check the card's USB cable and power."
        raise DeviceError(f"The card's FTDI chip failed ({text.rstrip('.')}). {cure}") from None


class SocketPorts:
    """The emulator's chip. Each call is a letter, the port, a 16-bit length and as many bytes.

    All but a write are answered by a 16-bit length and as many bytes.
    """

    def __init__(self, url: str) -> None:
        self.name = url
        try:
            parts = urlsplit(url)
            host, number = parts.hostname or "", parts.port
        except ValueError:
            host, number = "", None
        if not number or not check_address("--ftdi", host).is_loopback:
            raise ConfigError(
                f"--ftdi is {url}, which is no emulator on this computer. Give the address that "
                "`mmwave emulate` prints, or the card's USB serial number."
            )
        with self._errors():
            self._socket = socket.create_connection((host, number), READ_TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def open(self, port: Port, mode: Mode, outputs: int) -> None:
        self._ask(b"m", port, bytes([mode, outputs]))

    def write(self, port: Port, data: bytes) -> None:
        with self._errors():
            self._socket.sendall(struct.pack("<cBH", b"w", port, len(data)) + data)

    def read(self, port: Port, size: int) -> bytes:
        data = self._ask(b"r", port, bytes([size]))
        if len(data) < size:
            raise DeviceError(f"The emulated FTDI chip at {self.name} had nothing to read.")
        return data

    def pins(self, port: Port) -> int:
        return self._ask(b"p", port, b"")[0]

    def release(self, port: Port) -> None:
        with suppress(DeviceError):
            self._ask(b"m", port, bytes(2))

    def close(self) -> None:
        self._socket.close()

    def _ask(self, letter: bytes, port: Port, data: bytes) -> bytes:
        with self._errors():
            self._socket.sendall(struct.pack("<cBH", letter, port, len(data)) + data)
            return self._receive(int.from_bytes(self._receive(2), "little"))

    def _receive(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (more := self._socket.recv(size - len(data))):
                raise ConnectionError("the connection was closed")
            data += more
        return data

    def _errors(self) -> AbstractContextManager[None]:
        return link_errors(
            f"The emulated FTDI chip at {self.name}",
            "Check that `mmwave emulate` runs, and that nothing else is using it.",
        )
