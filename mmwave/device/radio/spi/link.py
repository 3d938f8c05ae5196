"""Commands, replies and events over SPI (Radar Interface Control Document 2.23, chapter 3)."""

import time
from dataclasses import replace
from enum import IntEnum

from mmwave.device.radio.spi.bus import Bus
from mmwave.errors import ConfigError, DeviceError
from mmwave.firmware.formats.mmwavelink import blocks
from mmwave.firmware.formats.mmwavelink.messages import (
    CHIP_SYNC,
    HEAD_BYTES,
    Kind,
    Message,
    decode,
    encode,
    message_bytes,
)

REPLY_TIMEOUT_S = 1.0
"""As in TI's example. A radar answers within a millisecond."""
ATTEMPTS = 4

_POLL_S = 0.001
_DMA_SET_UP_S = 30e-6
_READ_REQUEST = bytes.fromhex("78566587") + b"\xff" * 12
_MOST_WORDS_BEFORE_SYNC = 128
_WIRING = "Check the 60-pin cable, and that the board's switches connect SPI to the DCA1000"


class Event(IntEnum):
    """The sub-blocks that a radar sends unasked."""

    RADIO_CPU_FAULT = 0x1002
    RADIO_SAFETY_FAULT = 0x1003
    CALIBRATED = 0x1004
    FRAMES_STARTED = 0x100B
    FRAMES_ENDED = 0x100F
    ANALOG_FAULT = 0x1010
    BOOTED = 0x5000
    RADIO_POWERED = 0x5001
    MASTER_CPU_FAULT = 0x5002
    MASTER_SAFETY_FAULT = 0x5003
    PATCH_BOOTED = 0x5005
    RADIO_FAULT = 0x5008


_FAULTS = {event for event in Event if event.name.endswith("FAULT")}
_SWEEP = "Check the start frequency, the slope and the ramp's end against the chip's band."
_TIMING = "Check the idle time, the ADC start and the ramp's end."
_FRAME = "Give a longer period_ms, or fewer chirps."
# The return codes of mmwavelink.h.
_CURES = (
    (range(1, 7), "Its firmware does not know this command. Check the --firmware-file."),
    (range(7, 9), "It does not accept the patch. Check the --firmware-file."),
    (range(24, 27), "Check the board, and tx and rx under [mimo]."),
    (range(27, 30), "Check the format and bits under [adc]."),
    (range(36, 37), _SWEEP),
    (range(37, 42), _TIMING),
    (range(42, 45), "It cannot lower a TX's power so far. Use a code with smaller gain steps."),
    (range(46, 47), _SWEEP),
    (range(48, 50), "Check samples and sample_rate_ksps."),
    (range(50, 53), "Check the high-pass filters and rx_gain."),
    (range(70, 72), "It cannot have these TX on at once. Use two: tx = [0, 2] under [mimo]."),
    (range(77, 81), _FRAME),
    (range(92, 101), _FRAME),
    (range(114, 115), "This variant of the chip has no per-chirp phases. Use TDM."),
    (range(1001, 1016), "Check the lanes and the layout under [adc]."),
)


class Refused(DeviceError):
    """The radar answered a command with the error `code`."""

    code = 0


class _Damaged(Exception):
    """The radar signalled a message, but no whole one could be read."""


class Link:
    """Numbers the commands, sends them again where that is allowed, and collects events.

    Attributes:
        expected: The faults and restarts that are no error just now.
    """

    def __init__(self, bus: Bus, crc_bytes: int) -> None:
        self._bus, self._crc_bytes = bus, crc_bytes
        self._events: dict[int, bytes] = {}
        self.restart()

    def restart(self) -> None:
        """Begin again with a radar that is booting."""
        self._sequence = 0
        self._events.clear()
        self.expected = {Event.BOOTED}

    def send(self, message: Message, timeout_s: float | None = None) -> Message | None:
        """Send a command and return its reply, or None if it wants none. An error raises."""
        name, timeout_s = blocks.name_of(message.blocks[0]), timeout_s or REPLY_TIMEOUT_S
        message = replace(message, sequence=self._sequence, crc_bytes=self._crc_bytes)
        self._sequence = (self._sequence + 1) % 16
        attempts = 1 if message.blocks[0].id == blocks.RF_POWER_UP.id else ATTEMPTS
        self.poll()
        for _ in range(attempts):
            self._bus.write(encode(message))
            if not message.wants_reply:
                return None
            try:
                reply = self._reply_to(message, timeout_s)
            except _Damaged as damage:
                reply, trouble = None, f"gave damaged replies to the {name} ({damage})"
            else:
                trouble = f"did not answer the {name} within {timeout_s:g} s"
            if reply and reply.kind is Kind.REPLY:
                return _unless_error(reply, name)
            if reply:
                trouble = f"got the {name} with a wrong CRC (NACK)"
            # After a NACK the radar has done nothing. Else it may have, and must only answer again.
            message = replace(message, retry=reply is None)
        tries = f", in {attempts} tries" if attempts > 1 else ""
        raise DeviceError(f"The radar {trouble}{tries}. {_WIRING}; then try again.")

    def wait_for(self, event: Event, timeout_s: float) -> bytes | None:
        """The data of this event, which may have come already. None if it does not come."""
        deadline = time.monotonic() + timeout_s
        while event not in self._events and time.monotonic() < deadline:
            if self._wait_for_interrupt(True, deadline):
                self.poll()
        return self._events.pop(event, None)

    def poll(self) -> None:
        """Take the events that are waiting, and raise if one is a fault."""
        deadline = time.monotonic() + REPLY_TIMEOUT_S
        while self._bus.interrupt() and time.monotonic() < deadline:
            try:
                self._receive()
            except _Damaged as damage:
                raise DeviceError(
                    f"The radar signals a message, but it cannot be read ({damage}). {_WIRING}."
                ) from None

    def _reply_to(self, command: Message, timeout_s: float) -> Message | None:
        deadline = time.monotonic() + timeout_s
        while self._wait_for_interrupt(True, deadline):
            message = self._receive()
            is_reply = message.kind is Kind.REPLY and message.id in (0, command.id)
            if message.kind is Kind.NACK or (is_reply and message.sequence == command.sequence):
                return message
            if time.monotonic() > deadline:
                break
        return None

    def _wait_for_interrupt(self, level: bool, deadline: float) -> bool:
        while True:
            # The pin is read once more after the time is up, in case this computer stood still.
            is_late = time.monotonic() > deadline
            if self._bus.interrupt() == level:
                return True
            if is_late:
                return False
            time.sleep(_POLL_S)

    def _receive(self) -> Message:
        time.sleep(_DMA_SET_UP_S)
        self._bus.write(_READ_REQUEST)
        if not self._wait_for_interrupt(False, time.monotonic() + REPLY_TIMEOUT_S):
            raise _Damaged("its interrupt line stays high")
        head = self._bus.read(HEAD_BYTES)
        for _ in range(_MOST_WORDS_BEFORE_SYNC):
            if head.startswith(CHIP_SYNC):
                break
            head = head[2:] + self._bus.read(2)
        try:
            message = decode(head + self._bus.read(message_bytes(head) - HEAD_BYTES))
        except ConfigError as error:
            raise _Damaged(str(error).rstrip(".")) from None
        for block in message.blocks if message.kind is Kind.EVENT else ():
            self._note_event(block.id, block.data)
        return message

    def _note_event(self, number: int, data: bytes) -> None:
        self._events[number] = data
        if number in self.expected:
            return
        if number == Event.BOOTED:
            raise DeviceError("The radar restarted. Check that its power supply is strong enough.")
        if number in _FAULTS:
            name = Event(number).name.lower().replace("_", " ").replace("cpu", "CPU")
            raise DeviceError(
                f"The radar reports a fault: {name} (event {number:#06x}). Check its power supply, "
                "which must give 2.5 A or more, and that the firmware files are for this chip. "
                "Then try again, with fewer TX on at once if it persists."
            )


def _unless_error(reply: Message, name: str) -> Message:
    if reply.id:
        return reply
    code = int.from_bytes(reply.blocks[0].data[:2], "little") if reply.blocks else 0
    cure = next((cure for codes, cure in _CURES if code in codes), "Check radar.toml against it.")
    refused = Refused(
        f"The radar refused the {name}, with the error {code} of mmwavelink.h. {cure}"
    )
    refused.code = code
    raise refused
