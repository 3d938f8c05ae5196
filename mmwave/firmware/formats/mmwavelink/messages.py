"""The framing of mmWaveLink messages (TI's Radar Interface Control Document 2.23, chapter 2).

A message is a sync word, a header, sub-blocks and a CRC. Bytes are in memory order.
"""

import binascii
import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from mmwave.errors import ConfigError

HOST_SYNC = bytes.fromhex("34122143")
CHIP_SYNC = bytes.fromhex("badccdab")
HEAD_BYTES = 16
"""The sync word and the header, which gives the length of the rest."""
MAX_PAYLOAD_BYTES = 232
"""What the sub-blocks of a message may take, as TI's library fills it."""

_MAX_LENGTH = 252
_HEADER = struct.Struct("<5H")
_BLOCK_HEAD = struct.Struct("<2H")
_BLOCKS_PER_ID = 32
_FIRST_MASTER_ID = 0x200
"""Lower message ids belong to the radio subsystem, and the others to the master subsystem."""
_RETRY, _NO_REPLY, _NO_CRC = 0x0003, 0x000C, 0x0300


class Kind(IntEnum):
    COMMAND = 0
    REPLY = 1
    NACK = 2
    """The chip got a command whose CRC was wrong."""
    EVENT = 3


class SubBlock(NamedTuple):
    """One setting or report. Its `id` is 32 times the message's id, plus an index."""

    id: int
    data: bytes = b""


@dataclass(frozen=True)
class Message:
    """One message, in either direction.

    Attributes:
        id: The message id. A reply with id 0 is an error report.
        blocks: The sub-blocks. A plain acknowledgement has none.
        kind: Commands come from the host, and all other kinds from the chip.
        sequence: From 0 to 15. A reply repeats its command's.
        crc_bytes: 2 or 4, or 0 for a message without a CRC.
        chunks_left: How many messages of a file download follow this one.
        retry: Whether the host is sending it again, having had no reply.
        wants_reply: Whether the receiver is to acknowledge it.
    """

    id: int
    blocks: tuple[SubBlock, ...] = ()
    kind: Kind = Kind.COMMAND
    sequence: int = 0
    crc_bytes: int = 2
    chunks_left: int = 0
    retry: bool = False
    wants_reply: bool = True


def command(*blocks: SubBlock) -> Message:
    """The command that carries these sub-blocks, which share a message id."""
    return Message(blocks[0].id // _BLOCKS_PER_ID, blocks)


def encode(message: Message) -> bytes:
    """The bytes of a message, from its sync word to its CRC."""
    payload = b"".join(
        _BLOCK_HEAD.pack(block.id, _BLOCK_HEAD.size + len(block.data)) + block.data
        for block in message.blocks
    )
    payload += b"\xff" * (-len(payload) % 4)
    from_host = message.kind is Kind.COMMAND
    direction = (1 if from_host else 2) + 4 * (message.id >= _FIRST_MASTER_ID)
    flags = message.sequence << 12 | {0: _NO_CRC, 2: 0, 4: 1 << 10}[message.crc_bytes]
    flags |= _RETRY * message.retry | _NO_REPLY * (not message.wants_reply)
    header = _HEADER.pack(
        message.id << 6 | message.kind << 4 | direction,
        HEAD_BYTES - len(HOST_SYNC) + len(payload) + message.crc_bytes,
        flags,
        message.chunks_left,
        len(message.blocks),
    )
    body = header + _checksum(header) + payload
    return (HOST_SYNC if from_host else CHIP_SYNC) + body + _crc(body, message.crc_bytes)


def message_bytes(head: bytes) -> int:
    """The size of the whole message that begins with these `HEAD_BYTES` bytes."""
    if len(head) < HEAD_BYTES or head[:4] not in (HOST_SYNC, CHIP_SYNC):
        raise ConfigError(f"{head[:HEAD_BYTES].hex()} is not the start of an mmWaveLink message.")
    if head[14:16] != _checksum(head[4:14]):
        raise ConfigError("The checksum of the message's header is wrong.")
    length: int = _HEADER.unpack_from(head, 4)[1]
    if length % 2 or not HEAD_BYTES - 4 <= length <= _MAX_LENGTH:
        raise ConfigError(f"The message's header gives the impossible length {length}.")
    return 4 + length


def decode(data: bytes) -> Message:
    """The reverse of `encode`. A damaged message raises a `ConfigError`."""
    if (size := message_bytes(data)) != len(data):
        raise ConfigError(f"The message has {len(data)} bytes, but its header says {size}.")
    opcode, _, flags, chunks_left, count = _HEADER.unpack_from(data, 4)
    crc_bytes = 0 if flags & _NO_CRC else 2 << (flags >> 10 & 3)
    end = size - crc_bytes
    if crc_bytes > 4:
        raise ConfigError("The message has a 64-bit CRC; only 16 and 32 bits are read.")
    if data[end:] != _crc(data[4:end], crc_bytes):
        raise ConfigError("The message's CRC is wrong.")
    blocks, at = [], HEAD_BYTES
    for _ in range(count):
        number, length = _BLOCK_HEAD.unpack_from(data, at) if at + 4 <= end else (0, 0)
        if not _BLOCK_HEAD.size <= length <= end - at:
            raise ConfigError("The message's sub-blocks do not fit in it.")
        blocks.append(SubBlock(number, data[at + _BLOCK_HEAD.size : at + length]))
        at += length
    return Message(
        id=opcode >> 6,
        blocks=tuple(blocks),
        kind=Kind(opcode >> 4 & 3),
        sequence=flags >> 12,
        crc_bytes=crc_bytes,
        chunks_left=chunks_left,
        retry=bool(flags & _RETRY),
        wants_reply=not flags & _NO_REPLY,
    )


def _checksum(header: bytes) -> bytes:
    """The inverted ones'-complement sum of the header's five words (RFC 1071)."""
    total: int = sum(_HEADER.unpack(header))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return (total ^ 0xFFFF).to_bytes(2, "little")


def _crc(body: bytes, size: int) -> bytes:
    value = zlib.crc32(body) if size == 4 else binascii.crc_hqx(body, 0xFFFF)
    return value.to_bytes(size, "little") if size else b""
