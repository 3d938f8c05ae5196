"""The radar's SPI, interrupt, reset and SOP pins, as the DCA1000 wires them to its FTDI chip.

The MPSSE commands are those of TI's mmwl_port_ftdi.cpp (DFP 2.2). The reset's timing is that of
AIoT-Laboratory/mmwcli, which ran it on an IWR6843.
"""

import time

from mmwave.device.radio.spi.ports import Mode, Port, Ports
from mmwave.device.wire_log import log_event, log_received, log_sent

SOP_DEVELOPMENT, SOP_FUNCTIONAL = 0x18, 0x10
"""The sense-on-power pins for the modes 011 (the debug monitor) and 001."""
SOP_SETTLE_S, RESET_STEP_S = 0.3, 0.5

_SOP_PINS, _RESET_PIN, _INTERRUPT_PIN = 0x1C, 0x40, 0x20
_OUTPUTS = {Port.SPI: 0x4B, Port.INTERRUPT: 0x5B, Port.RESET: 0xF9, Port.SOP: 0xFF}
# SPI runs at 10 MHz in mode 0. Bit 3 is chip select, and bit 6 must stay high: it resets the PMIC.
_SET_UP = {
    Port.SPI: bytes.fromhex("8a 97 8d 86 02 00 80 c8 4b"),
    Port.INTERRUPT: bytes.fromhex("8a 97 8c 80 13 5b 86 4a 00 85"),
}
_BEFORE_WORD, _AFTER_WORD = bytes.fromhex("80 c0 4b 11 01 00"), bytes.fromhex("80 c8 4b 87")
_READ_WORD = bytes.fromhex("80 c2 4b 20 01 00") + _AFTER_WORD
_READ_PINS = bytes.fromhex("81 87")


class Bus:
    """Moves bytes in memory order. On the wire they are 16-bit words, high byte first."""

    def __init__(self, ports: Ports) -> None:
        self._ports = ports
        self._interrupt = False
        for port, commands in _SET_UP.items():
            ports.open(port, Mode.MPSSE, _OUTPUTS[port])
            ports.write(port, commands)
            log_sent(f"ftdi-{port.name.lower()}", commands)

    def write(self, data: bytes) -> None:
        log_sent("spi", data)
        # A USB transfer for each word keeps chip select high for the time that the radar needs.
        for at in range(0, len(data), 2):
            self._ports.write(Port.SPI, _BEFORE_WORD + data[at : at + 2][::-1] + _AFTER_WORD)

    def read(self, size: int) -> bytes:
        data = b""
        try:
            while len(data) < size:
                self._ports.write(Port.SPI, _READ_WORD)
                data += self._ports.read(Port.SPI, 2)[::-1]
        finally:
            log_received("spi", data)
        return data

    def interrupt(self) -> bool:
        """Whether the radar signals that it has a message."""
        self._ports.write(Port.INTERRUPT, _READ_PINS)
        is_high = bool(self._ports.read(Port.INTERRUPT, 1)[0] & _INTERRUPT_PIN)
        if is_high != self._interrupt:
            log_event("interrupt", "high" if is_high else "low")
        self._interrupt = is_high
        return is_high

    def reset(self, sop: int) -> None:
        """Restart the radar in this mode. It stops, and forgets what was loaded into it."""
        ports = self._ports
        try:
            ports.open(Port.SOP, Mode.BIT_BANG, _OUTPUTS[Port.SOP])
            self._set_pins(Port.SOP, _SOP_PINS, sop)
            time.sleep(SOP_SETTLE_S)
            ports.open(Port.RESET, Mode.BIT_BANG, _OUTPUTS[Port.RESET])
            for level in (0, _RESET_PIN):
                time.sleep(RESET_STEP_S)
                self._set_pins(Port.RESET, _RESET_PIN, level)
            time.sleep(RESET_STEP_S)
        finally:
            ports.release(Port.RESET)
            ports.release(Port.SOP)

    def _set_pins(self, port: Port, mask: int, levels: int) -> None:
        pins = bytes([self._ports.pins(port) & ~mask | levels])
        log_sent(f"ftdi-{port.name.lower()}", pins)
        self._ports.write(port, pins)
