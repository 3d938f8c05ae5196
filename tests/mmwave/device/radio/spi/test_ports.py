"""pyftdi and pyusb themselves, over a stand-in for libusb that leads to the emulated FTDI chip."""

import errno
import sys
from array import array
from collections import defaultdict
from dataclasses import replace
from functools import partial

import pytest
import usb.backend
import usb.core

from device_helpers import SCENE, simulated_bytes, small_radar
from mmwave import ConfigError, DeviceError
from mmwave.device import record
from mmwave.device.radio.spi.ports import PRODUCT, VENDOR, Mode, Port, open_ports

RADAR = small_radar(firmware="spi")
SET_BIT_MODE, READ_PINS = 0x0B, 0x0C
MODEM_STATUS = b"\x32\x60"


class Descriptor:
    """Every field that is not given is 0."""

    def __init__(self, **fields):
        self.fields = defaultdict(int, fields)

    def __getattr__(self, name):
        return self.fields[name]


class Libusb(usb.backend.IBackend):
    """An FT4232H with the card's id, or with `board` None an empty bus. `refusal` is an errno."""

    def __init__(self, board, refusal=None):
        self.board, self.refusal, self.claimed = board, refusal, set()

    def enumerate_devices(self):
        return ["card"] if self.board else []

    def get_device_descriptor(self, device):
        return Descriptor(idVendor=VENDOR, idProduct=PRODUCT, bcdDevice=0x800, bNumConfigurations=1)

    def get_configuration_descriptor(self, device, configuration):
        return Descriptor(bNumInterfaces=4, bConfigurationValue=1)

    def get_interface_descriptor(self, device, interface, alternative, configuration):
        if alternative:
            raise IndexError
        return Descriptor(bInterfaceNumber=interface, bNumEndpoints=2)

    def get_endpoint_descriptor(self, device, endpoint, interface, alternative, configuration):
        address = 2 * interface + (2 if endpoint else 0x81)
        return Descriptor(bEndpointAddress=address, bmAttributes=2, wMaxPacketSize=512)

    def open_device(self, device):
        if self.refusal:
            raise usb.core.USBError("Refused", errno=self.refusal)
        return "handle"

    def close_device(self, handle):
        pass

    def set_configuration(self, handle, value):
        if self.claimed:
            raise usb.core.USBError("Resource busy", errno=errno.EBUSY)

    def claim_interface(self, handle, interface):
        self.claimed.add(interface)

    def release_interface(self, handle, interface):
        self.claimed.discard(interface)

    def ctrl_transfer(self, handle, kind, request, value, index, data, timeout):
        with self.board.lock:
            if request == SET_BIT_MODE:
                self.board.ftdi.set_mode(index, value >> 8, value & 0xFF)
            elif request == READ_PINS:
                data[0] = self.board.ftdi.pins(index)
        return len(data)

    def bulk_write(self, handle, endpoint, interface, data, timeout):
        with self.board.lock:
            self.board.ftdi.write(interface + 1, bytes(data))
        return len(data)

    def bulk_read(self, handle, endpoint, interface, buffer, timeout):
        with self.board.lock:
            data = MODEM_STATUS + self.board.ftdi.read(interface + 1, 510)
        buffer[: len(data)] = array("B", data)
        return len(data)


def plug_in(monkeypatch, backend):
    monkeypatch.setattr(usb.core, "find", partial(usb.core.find, backend=backend))
    return backend


@pytest.mark.filterwarnings("ignore:route")
def test_a_capture_through_pyftdi(mmwave_bench, quick_receiver, quick_spi, monkeypatch, tmp_path):
    bench = mmwave_bench(RADAR, SCENE)
    libusb = plug_in(monkeypatch, Libusb(bench.board))
    record(RADAR, tmp_path, 2, replace(bench.connection, ftdi=None), experimental=True)
    assert (tmp_path / "adc_data.bin").read_bytes() == simulated_bytes(RADAR, 2)
    assert not (libusb.claimed or bench.board.chip.running)


@pytest.mark.parametrize(
    ("board", "refusal", "words"),
    [
        (None, None, "No DCA1000 was found on USB.*RADAR_FTDI"),
        ("board", errno.EACCES, "/etc/udev/rules.d"),
        ("board", errno.EBUSY, "Close the program that holds it"),
        ("board", errno.ENODEV, "USB cable"),
    ],
)
def test_a_card_that_cannot_be_opened_gets_its_cure(monkeypatch, board, refusal, words):
    plug_in(monkeypatch, Libusb(board, refusal))
    with pytest.raises(DeviceError, match=words):
        open_ports(None).open(Port.SPI, Mode.MPSSE, 0)


def test_what_is_not_installed_is_named(monkeypatch):
    def find(**keywords):
        raise usb.core.NoBackendError

    monkeypatch.setattr(usb.core, "find", find)
    with pytest.raises(DeviceError, match="needs the library libusb"):
        open_ports(None)
    monkeypatch.setitem(sys.modules, "pyftdi.ftdi", None)
    with pytest.raises(DeviceError, match=r"mmwave-ddma\[spi\]"):
        open_ports(None)


@pytest.mark.parametrize("name", ["socket://127.0.0.1", "socket://127.0.0.1:x"])
def test_an_emulators_address_needs_its_port(name):
    with pytest.raises(ConfigError, match="mmwave emulate"):
        open_ports(name)
