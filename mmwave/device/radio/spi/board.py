"""A board that is driven over SPI: booting its chip, and playing radar.spi.txt on it."""

import struct
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from mmwave.device.connection import Connection
from mmwave.device.radio.identity import find_port
from mmwave.device.radio.interface import Identity
from mmwave.device.radio.spi.bus import SOP_DEVELOPMENT, SOP_FUNCTIONAL, Bus
from mmwave.device.radio.spi.images import MonitorImages, read_firmware
from mmwave.device.radio.spi.link import Event, Link, Refused
from mmwave.device.radio.spi.monitor import Monitor, wants_fast_baud
from mmwave.device.radio.spi.ports import open_ports
from mmwave.errors import DeviceError
from mmwave.firmware.formats.mmwavelink import blocks
from mmwave.firmware.formats.mmwavelink.messages import (
    MAX_PAYLOAD_BYTES,
    Message,
    SubBlock,
    command,
    decode,
)
from mmwave.firmware.formats.mmwavelink.spi_writer import STOP, crc_bytes
from mmwave.waveform.boards import Chip
from mmwave.waveform.radar import Radar

EVENT_TIMEOUT_S = 5.0
"""For a boot or a calibration, each of which takes well under a second."""
CHUNK_TIMEOUT_S = 10.0
"""What TI's example allows for each part of a patch."""

_PATCH_TO_RAM = 0
"""The file types 4 to 7 would write the board's flash."""
_ALREADY_STOPPED = (21, 22)
_EVENT_AFTER = {
    blocks.RF_POWER_UP.id: Event.RADIO_POWERED,
    blocks.RF_INIT.id: Event.CALIBRATED,
    blocks.TRIGGER.id: Event.FRAMES_STARTED,
}
# From bit 1 of the calibration report.
_CALIBRATIONS = (
    *("APLL", "VCO 1", "VCO 2", "LO distribution", "ADC offset", "high-pass filter"),
    *("low-pass filter", "peak detector", "TX power", "RX gain", "TX phase", "IQ mismatch"),
)


def check_settings(connection: Connection, chip: Chip) -> None:
    """Raise if the firmware files or the baud rate do not suit the chip. It touches no device."""
    read_firmware(chip.name, connection.firmware_files)
    wants_fast_baud(connection.baud)


class SpiBoard:
    """The `Radio` of the firmware "spi". Its files are checked before any device is touched."""

    def __init__(self, connection: Connection, chip: Chip) -> None:
        self._connection, self._chip = connection, chip
        self._firmware = read_firmware(chip.name, connection.firmware_files)
        self._is_fast = wants_fast_baud(connection.baud)
        self._sop = SOP_FUNCTIONAL if isinstance(self._firmware, bytes) else SOP_DEVELOPMENT
        self._start: Message | None = None
        self._period_s = 0.0
        self._may_run = False
        with ExitStack() as undo:
            self._ports = undo.enter_context(closing(open_ports(connection.ftdi)))
            self._bus = Bus(self._ports)
            undo.pop_all()
        self._link = Link(self._bus, crc_bytes(chip))
        self.port = self._ports.name

    def identify(self, radar: Radar | None) -> Identity:
        """Reset the chip, load its firmware, and ask for that firmware's version."""
        self._bus.reset(self._sop)
        self._link.restart()
        if isinstance(self._firmware, bytes):
            return self._boot_with_patch(self._firmware)
        return self._boot_from_monitor(self._firmware)

    def configure(self, radar: Radar, commands: Sequence[str]) -> Sequence[str]:
        *settings, self._start = (decode(bytes.fromhex(line)) for line in commands)
        self._period_s = radar.frame_period_s
        for message in settings:
            self._execute(message)
        return commands

    def start(self) -> None:
        assert self._start
        self._may_run = True
        self._execute(self._start)

    def check(self) -> None:
        self._link.poll()

    def stop(self) -> None:
        """Stop the frames. A radar that does not confirm it is reset."""
        if self._may_run and not self._stops_when_told():
            self._bus.reset(self._sop)
        self._may_run = False

    def close(self) -> None:
        self._ports.close()

    def _stops_when_told(self) -> bool:
        try:
            self._link.send(STOP)
            timeout_s = self._period_s + EVENT_TIMEOUT_S
            return self._link.wait_for(Event.FRAMES_ENDED, timeout_s) is not None
        except DeviceError as error:
            return isinstance(error, Refused) and error.code in _ALREADY_STOPPED

    def _execute(self, message: Message) -> None:
        block = message.blocks[0]
        self._link.send(message)
        if (event := _EVENT_AFTER.get(block.id)) is None:
            return
        report = self._link.wait_for(event, EVENT_TIMEOUT_S)
        if report is None:
            raise DeviceError(
                f"The radar took the {blocks.name_of(block)}, but did not report its end within "
                f"{EVENT_TIMEOUT_S:g} s. Check its power supply, and that the firmware files are "
                "for this chip and from one release."
            )
        if event is Event.CALIBRATED:
            _check_calibration(int.from_bytes(report[:4], "little"))

    def _boot_from_monitor(self, images: MonitorImages) -> Identity:
        with closing(Monitor(self._connection.serial_port or find_port())) as monitor:
            monitor.wake()
            monitor.check_part(self._chip.name)
            if self._is_fast:
                monitor.speed_up()
            doubts = monitor.load(images)
            self._await_boot(
                " ".join(doubts)
                or "Check the 60-pin cable, that the board's switches connect SPI to the DCA1000 "
                "(S2 on a BOOST board), and the firmware files."
            )
        return Identity(self._summary(self._master_version(), "loaded into RAM"), doubts)

    def _boot_with_patch(self, patch: bytes) -> Identity:
        link = self._link
        self._await_boot("Check the board's power, the 60-pin cable, and that SOP is at 001.")
        version, origin = self._master_version(), "patched from its flash"
        if not any(version[10:12]):
            # Pre-production silicon (ES1.0) reports a fault after a patch, and needs a restart.
            is_early = tuple(version[5:7]) != (1, 7)
            link.expected = {Event.BOOTED, *([Event.MASTER_SAFETY_FAULT] if is_early else [])}
            for chunk in patch_messages(patch):
                link.send(chunk, CHUNK_TIMEOUT_S)
            # A board with a flash may not send this.
            link.wait_for(Event.PATCH_BOOTED, EVENT_TIMEOUT_S)
            if is_early:
                self._restart_into_patch()
            link.expected = set()
            version, origin = self._master_version(), "patched in RAM"
        link.send(command(blocks.MASTER_EVENTS.pack(aeCrcConfig=1)))
        return Identity(self._summary(version, origin))

    def _restart_into_patch(self) -> None:
        write = blocks.WRITE_REGISTER.pack
        self._link.send(command(write(memAddr=0xFFFFFF0C, value=0xAD)))
        self._link.send(command(write(memAddr=0xFFFFFF20, value=0xADAD00)))
        self._link.send(replace(command(write(memAddr=0xFFFFFF04, value=0xAD)), wants_reply=False))
        self._link.restart()
        self._await_boot("Check that the patch is the one for the AWR2243 ES1.0.")

    def _await_boot(self, cure: str) -> None:
        if self._link.wait_for(Event.BOOTED, EVENT_TIMEOUT_S) is None:
            raise DeviceError(
                f"The radar did not report its start over SPI within {EVENT_TIMEOUT_S:g} s. {cure}"
            )
        self._link.expected = set()

    def _master_version(self) -> bytes:
        """TI's rlFwVersionParam_t: the firmware's version from byte 3, its patch's from byte 10."""
        reply = self._link.send(command(blocks.MASTER_VERSION.pack()))
        return reply.blocks[0].data if reply and reply.blocks else b""

    def _summary(self, version: bytes, origin: str) -> str:
        number = ".".join(map(str, version[3:7])) or "of an unknown version"
        return f"{self._chip.name.upper()}, master firmware {number}, {origin}."


def patch_messages(patch: bytes) -> list[Message]:
    """The messages that load a meta image into an AWR2243's RAM."""
    stream = struct.pack("<2I", _PATCH_TO_RAM, len(patch)) + patch
    starts = range(0, len(stream), MAX_PAYLOAD_BYTES)
    chunks = [SubBlock(blocks.FILE_CHUNK.id, stream[at : at + MAX_PAYLOAD_BYTES]) for at in starts]
    return [
        replace(command(chunk), chunks_left=len(chunks) - number)
        for number, chunk in enumerate(chunks, 1)
    ]


def _check_calibration(passed: int) -> None:
    if failed := [name for bit, name in enumerate(_CALIBRATIONS, 1) if not passed >> bit & 1]:
        raise DeviceError(
            f"The radar failed its calibration of: {', '.join(failed)}. Check its power supply, "
            "clear the space just in front of its antennas, and try again."
        )
