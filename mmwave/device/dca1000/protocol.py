"""The bytes of the DCA1000's control protocol (TI's DCA1000EVM CLI Developer Guide 1.01)."""

import re
import struct
from enum import IntEnum, IntFlag
from ipaddress import IPv4Network

from mmwave.device.connection import check_address, check_port
from mmwave.errors import ConfigError
from mmwave.waveform.adc import Adc

PAYLOAD_BYTES = 1456
"""Sample bytes in a full data packet, at the packet size that TI's CLI sets."""
TAIL_HOLD_S = 2.0
"""How long the card keeps back bytes that do not fill a packet."""
FACTORY_MAC = "12:34:56:78:90:12"

_HEAD, _FOOT = 0xA55A, 0xEEAA
_PACKET_SIZE = 1470
_NO_DATA_TIMER_S = 30
_TICKS_PER_US = 125
_WIRE_US = 12.256
"""What a full packet takes on gigabit Ethernet, with its headers and gaps."""


class Command(IntEnum):
    RESET_FPGA = 0x01
    RESET_RADAR = 0x02
    CONFIGURE_FPGA = 0x03
    WRITE_EEPROM = 0x04
    START_RECORDING = 0x05
    STOP_RECORDING = 0x06
    PING = 0x09
    STATUS = 0x0A
    CONFIGURE_PACKETS = 0x0B
    READ_VERSION = 0x0E


class Status(IntFlag):
    """What the card reports unasked. Its other bits belong to modes that are not used."""

    NO_LVDS_DATA = 1 << 0
    EEPROM_FAILURE = 1 << 2
    DDR_FULL = 1 << 7
    RECORDING_COMPLETE = 1 << 8
    LVDS_BUFFER_FULL = 1 << 9


def request(command: Command, payload: bytes = b"") -> bytes:
    return struct.pack(f"<HHH{len(payload)}sH", _HEAD, command, len(payload), payload, _FOOT)


def parse_reply(datagram: bytes) -> tuple[int, int] | None:
    """The code and status of a reply, or None for anything else."""
    if len(datagram) != 8:
        return None
    head, code, status, foot = struct.unpack("<4H", datagram)
    return (code, status) if (head, foot) == (_HEAD, _FOOT) else None


def fpga_payload(adc: Adc) -> bytes:
    """Raw capture from LVDS to Ethernet, for this sample layout."""
    if adc.lanes not in (2, 4):
        raise ConfigError(
            f"A DCA1000 takes 2 or 4 LVDS lanes, but adc.lanes is {adc.lanes}. Correct the radar."
        )
    lanes = 1 if adc.lanes == 4 else 2
    return bytes([1, lanes, 1, 2, (adc.bits - 10) // 2, _NO_DATA_TIMER_S])


def packet_payload(delay_us: float) -> bytes:
    if not 5 <= delay_us <= 500:
        raise ConfigError(f"The packet delay is {delay_us:g} us. The card takes from 5 to 500.")
    return struct.pack("<3H", _PACKET_SIZE, round(delay_us * _TICKS_PER_US), 0)


def eeprom_payload(host: str, card: str, mac: str, control_port: int, data_port: int) -> bytes:
    """Addresses for the card to keep. Refuses those that would leave it out of reach."""
    host_address, card_address = check_address("new host", host), check_address("new card", card)
    network = IPv4Network((host_address, 24), strict=False)
    ends = {network.network_address, network.broadcast_address}
    if card == host or card_address not in network or ends & {host_address, card_address}:
        raise ConfigError(
            f"A card at {card} could not talk to a host at {host}. Give two addresses that "
            "differ in the last number only, each ending in 1 to 254."
        )
    digits = re.sub(r"[:.-]", "", mac)
    if not re.fullmatch(r"[0-9a-fA-F]{12}", digits) or int(digits[:2], 16) % 2:
        raise ConfigError(
            f"The MAC address is '{mac}'. Give six pairs of hex digits, the first pair even, "
            f"such as {FACTORY_MAC}."
        )
    check_port("new control port", control_port)
    check_port("new data port", data_port)
    if data_port <= control_port <= data_port + 4:
        raise ConfigError(
            f"The card uses ports {data_port} to {data_port + 4} for data, so the control port "
            f"cannot be {control_port}. Choose another."
        )
    addresses = host_address.packed[::-1] + card_address.packed[::-1] + bytes.fromhex(digits)[::-1]
    return addresses + struct.pack("<2H", control_port, data_port)


def link_rate_bit_s(delay_us: float) -> float:
    """The rate of sample bits at a packet delay."""
    return 8 * PAYLOAD_BYTES / (_WIRE_US + delay_us) * 1e6


def choose_packet_delay_us(data_rate_bit_s: float) -> int:
    """The delay at which the link is twice as fast as the radar, as far as the card allows.

    A longer delay lets the card's memory fill; a shorter one only makes bursts that are harder
    for the host to take. Above 100 us a frame would merely arrive later.
    """
    packet_us = 8 * PAYLOAD_BYTES / (2 * data_rate_bit_s) * 1e6
    return int(min(max(packet_us - _WIRE_US, 5), 100))
