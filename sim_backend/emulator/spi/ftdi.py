"""The DCA1000's FT4232H, with its pins wired to the emulated chip (FTDI's AN108)."""

from collections.abc import Callable

from sim_backend.emulator.spi.chip import Chip

_SPI, _INTERRUPT, _RESET, _SOP = 1, 2, 3, 4
_BIT_BANG, _MPSSE = 1, 2
_CHIP_SELECT, _PMIC_ON, _INTERRUPT_PIN, _RESET_PIN = 0x08, 0x40, 0x20, 0x40
_ARGUMENTS = {0x80: 2, 0x86: 2, 0x11: 2, 0x20: 2} | dict.fromkeys(
    b"\x81\x85\x87\x8a\x8c\x8d\x97", 0
)


class Ftdi:
    """Ports count from 1. `on_reset` is told the SOP mode, or None while the reset pin is low."""

    def __init__(self, chip: Chip, on_reset: Callable[[int | None], None]) -> None:
        self._chip, self._on_reset = chip, on_reset
        ports = range(_SPI, _SOP + 1)
        self._modes, self._outputs = dict.fromkeys(ports, 0), dict.fromkeys(ports, 0)
        self._levels = dict.fromkeys(ports, 0xFF)
        self._commands, self._answers = dict.fromkeys(ports, b""), dict.fromkeys(ports, b"")
        self._is_held = self._has_shifted = False

    def set_mode(self, port: int, mode: int, outputs: int) -> None:
        self._modes[port], self._outputs[port] = mode, outputs if mode else 0
        self._commands[port] = self._answers[port] = b""
        self._follow_pins()

    def pins(self, port: int) -> int:
        """Inputs are pulled up, but for the interrupt, which the chip drives."""
        levels = (self._levels[port] | ~self._outputs[port]) & 0xFF
        return (
            levels & ~_INTERRUPT_PIN if port == _INTERRUPT and not self._chip.interrupt else levels
        )

    def read(self, port: int, size: int) -> bytes:
        data, self._answers[port] = self._answers[port][:size], self._answers[port][size:]
        return data

    def write(self, port: int, data: bytes) -> None:
        if self._modes[port] == _BIT_BANG:
            for self._levels[port] in data:
                self._follow_pins()
        elif self._modes[port] == _MPSSE:
            self._commands[port] += data
            while self._commands[port] and (used := self._run(port, self._commands[port])):
                self._commands[port] = self._commands[port][used:]

    def _run(self, port: int, stream: bytes) -> int:
        """Run the first command, and return its size, or 0 if it is not all there yet."""
        code = stream[0]
        size = 1 + _ARGUMENTS.get(code, 0)
        count = int.from_bytes(stream[1:3], "little") + 1
        size += count * (code == 0x11)
        if len(stream) < size:
            return 0
        if code not in _ARGUMENTS:
            self._answers[port] += bytes([0xFA, code])
        elif code == 0x80:
            self._levels[port], self._outputs[port] = stream[1:3]
            self._follow_pins()
        elif code == 0x81:
            self._answers[port] += bytes([self.pins(port)])
        elif code == 0x11:
            self._shift(port, stream[3:size])
        elif code == 0x20:
            self._answers[port] += self._shift(port, b"\xff" * count)
        return size

    def _shift(self, port: int, data: bytes) -> bytes:
        """The chip takes one word, high byte first, each time that it is selected."""
        is_selected = port == _SPI and not self.pins(_SPI) & _CHIP_SELECT
        if not is_selected or self._has_shifted or len(data) != 2:
            return b"\xff" * len(data)
        self._has_shifted = True
        return self._chip.transfer(int.from_bytes(data, "big")).to_bytes(2, "big")

    def _follow_pins(self) -> None:
        self._has_shifted &= not self.pins(_SPI) & _CHIP_SELECT
        is_held = not (self.pins(_RESET) & _RESET_PIN and self.pins(_SPI) & _PMIC_ON)
        if is_held != self._is_held:
            self._is_held = is_held
            # SOP2, SOP1 and SOP0 are the bits 2, 3 and 4.
            sop = sum((self.pins(_SOP) >> 4 - bit & 1) << bit for bit in range(3))
            self._on_reset(None if is_held else sop)
