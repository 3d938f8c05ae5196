"""The records of pcap and pcapng files, as far as is needed to find a DCA1000's UDP packets.

Packet libraries such as dpkt give copies of packets, one at a time. Reading a frame without those
before it needs their places in the file. The tests write their files with dpkt.
"""

import struct

from mmwave.errors import RecordingError
from mmwave.recording.formats.packets import (
    MAX_RECORD_BYTES,
    Container,
    Record,
    byte_count,
    is_header,
)

_PCAP_ORDERS = {"d4c3b2a1": "<", "4d3cb2a1": "<", "a1b2c3d4": ">", "a1b23c4d": ">"}
_SECTION, _INTERFACE, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 3, 6
_ETHERNET = 1
# Bytes before the IP header: loopback, Ethernet, raw IP, and Linux's two "any" forms.
_LINK_BYTES = {0: 4, 108: 4, _ETHERNET: 14, 12: 0, 101: 0, 228: 0, 113: 16, 276: 20}


def sniff_pcap(head: bytes, label: str) -> Container | None:
    if len(head) >= 24 and (order := _PCAP_ORDERS.get(head[:4].hex())):
        return _Pcap(order, struct.unpack_from(f"{order}I", head, 20)[0] & 0xFFFF, label)
    if head[:4].hex() == "0a0d0d0a" and head[8:12].hex() in ("4d3c2b1a", "1a2b3c4d"):
        return _Pcapng(label)
    return None


class _Pcap:
    name = "a pcap file"
    start = 24

    def __init__(self, order: str, link: int, label: str) -> None:
        if link not in _LINK_BYTES:
            raise RecordingError(
                f"{label} has link type {link}, which is not read. Capture on the Ethernet port."
            )
        self._order, self._link, self._label = order, link, label

    def record(self, data: memoryview) -> Record | None:
        if len(data) < 16:
            return Record(16)
        (kept,) = struct.unpack_from(f"{self._order}I", data, 8)
        if 16 + kept > MAX_RECORD_BYTES:
            return None
        return _udp(data, 16 + kept, 16, kept, self._link, range(8, 12), self._label)


class _Pcapng:
    name = "a pcapng file"
    start = 0

    def __init__(self, label: str) -> None:
        self._label, self._order = label, "<"
        self._links: list[int] = []

    def record(self, data: memoryview) -> Record | None:
        if len(data) < 12:
            return Record(12)
        if struct.unpack_from("<I", data)[0] == _SECTION:
            self._order, self._links = "<" if data[8] == 0x4D else ">", []
        kind, size, interface = struct.unpack_from(f"{self._order}III", data)
        if size % 4 or not 12 <= size <= MAX_RECORD_BYTES:
            return None
        if size > len(data):
            return Record(size)
        if kind == _INTERFACE:
            self._links.append(struct.unpack_from(f"{self._order}H", data, 8)[0])
        elif kind == _SIMPLE_PACKET and self._links:
            return _udp(data, size, 12, size - 16, self._links[0], range(12), self._label)
        elif kind == _PACKET:
            if size < 32 or interface >= len(self._links):
                return None
            kept = min(struct.unpack_from(f"{self._order}I", data, 20)[0], size - 32)
            return _udp(data, size, 28, kept, self._links[interface], range(12), self._label)
        return Record(size)


def _udp(
    data: memoryview, size: int, start: int, kept: int, link: int, marks: range, label: str
) -> Record:
    """The record whose captured bytes are `kept` from `start`."""
    other, stop = Record(size), start + kept
    if size > len(data) or link not in _LINK_BYTES:
        return other
    ip = start + _LINK_BYTES[link]
    while link == _ETHERNET and ip < stop and data[ip - 2 : ip] in (b"\x81\x00", b"\x88\xa8"):
        ip += 4
    if ip + 20 > stop or data[ip] >> 4 != 4 or data[ip + 9] != 17:
        return other
    udp = ip + 4 * (data[ip] & 15)
    is_fragment = struct.unpack_from(">H", data, ip + 6)[0] & 0x3FFF
    if is_fragment or udp + 18 > stop:
        return other
    port, length = struct.unpack_from(">HH", data, udp + 2)
    (sequence,) = struct.unpack_from("<I", data, udp + 8)
    is_command = data[udp + 8 : udp + 10] == b"\x5a\xa5" and length < 64
    if length <= 18 or is_command or not is_header(sequence, byte_count(data, udp + 12)):
        return other
    if udp + length > stop:
        raise RecordingError(
            f"{label} keeps only the first {kept} bytes of each packet. "
            "Capture again with no snapshot length (tcpdump -s 0)."
        )
    return Record(size, length - 18, udp + 18, (*marks, ip, ip + 9, *range(udp + 2, udp + 6)), port)
