"""Packets of TI's point streams, written from the layouts in each demo's mmw_output.h."""

import struct

MAGIC = bytes.fromhex("0201040306050807")
SDK1, SDK2, SDK3, SDK4, LSDK = 0x01020005, 0x02010004, 0x03060000, 0x04070001, 0x05050000
XYZV = [(3.0, 4.0, 12.0, -1.5), (-1.0, 1.0, 0.0, 0.25)]


def floats(rows):
    return b"".join(struct.pack(f"<{len(row)}f", *row) for row in rows)


def packet(
    counter,
    tlvs=None,
    *,
    version=SDK3,
    platform=0xA1843,
    points=None,
    cycles=0,
    tail=(0,),
    pad=b"\xaa" * 32,
):
    """`tlvs` are payloads by type. `tail` is what the header has after its TLV count."""
    tlvs = {1: floats(XYZV), 7: struct.pack("<4h", 253, 600, 101, 600)} if tlvs is None else tlvs
    body = b"".join(struct.pack("<II", kind, len(data)) + data for kind, data in tlvs.items())
    size = 36 + 4 * len(tail) + len(body)
    padding = pad[: -size % 32]
    points = len(tlvs.get(1, b"")) // 16 if points is None else points
    words = version, size + len(padding), platform, counter, cycles, points, len(tlvs), *tail
    return MAGIC + struct.pack(f"<{len(words)}I", *words) + body + padding


def checksummed_packet(counter, tlvs):
    """The 48-byte header of the Industrial Toolbox's people counting."""
    body = b"".join(struct.pack("<II", kind, len(data) + 8) + data for kind, data in tlvs.items())
    words = SDK3, 48 + len(body), 0xA6843, counter, 0, 11, 22, 33, 44
    header = MAGIC + struct.pack("<9IH", *words, len(tlvs))
    total = sum(struct.unpack("<23H", header))
    return header + struct.pack("<H", 0xFFFF - ((total >> 16) + (total & 0xFFFF) & 0xFFFF)) + body
