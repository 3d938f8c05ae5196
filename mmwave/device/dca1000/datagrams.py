"""The card's data packets, taken from a socket many at a time."""

import ctypes
import errno
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address
from itertools import pairwise

import numpy as np

from mmwave.device.dca1000.reassembly import (
    COUNT_SPAN,
    LEAP_BYTES,
    MAX_PAYLOAD_BYTES,
    WITNESSES,
    Run,
)

WANTED_BUFFER_BYTES = 32 * 2**20
BATCH = 256

_HEADER_BYTES = 10
# A longer datagram is cut to a row, and so is still seen to be too long.
_ROW_BYTES = 1536
_SO_RCVBUFFORCE = 33


def enlarge_buffer(sock: socket.socket, wanted: int = WANTED_BUFFER_BYTES) -> int:
    """Ask for a receive buffer, and return the bytes that the system granted."""
    if sys.platform == "linux":
        # Linux cuts the request to net.core.rmem_max, except for an administrator.
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted)
        with suppress(PermissionError):
            sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, wanted)
        # It reports twice the size, the other half being for its own bookkeeping.
        return sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 2
    # macOS refuses a request above its limit.
    while wanted > sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF):
        try:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted)
            break
        except OSError:
            wanted = wanted * 3 // 4
    return sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)


def buffer_advice(granted: int, link_bit_s: float) -> str | None:
    """What to do if the buffer cannot bridge the 30 ms for which a busy host may look away."""
    held_ms = 8e3 * granted / link_bit_s
    if held_ms >= 30:
        return None
    cure = {
        "linux": f"sudo sysctl -w net.core.rmem_max={WANTED_BUFFER_BYTES}",
        "darwin": "sudo sysctl -w kern.ipc.maxsockbuf=16777216",
    }.get(sys.platform, "raise the network adapter's receive buffers")
    return (
        f"The system granted a socket buffer of {granted // 1024:,} KiB, only {held_ms:.0f} ms of "
        f"data, so packets may be lost. To enlarge it: {cure}"
    )


class SourceSearch:
    """Finds the address of the data on loopback, where it need not be that of the replies.

    A stand-in for the card that sends from an unbound socket shows whichever address the system
    picks. Another address is believed if it begins a stream before `source` has sent anything.
    """

    def __init__(self, sock: socket.socket, source: str) -> None:
        self.source = source
        self.found = not IPv4Address(source).is_loopback
        self.strays = 0
        self._socket = sock
        self._heard: dict[str, dict[int, Run]] = {}

    def look(self) -> list[Run]:
        """Take what others have sent. Returns the packets of one that proves to be the source."""
        with suppress(BlockingIOError):
            for _ in range(BATCH):
                datagram, (sender, _) = self._socket.recvfrom(2**16, socket.MSG_PEEK)
                if sender == self.source:
                    self.found = True
                    break
                self._socket.recv(2**16)
                self.strays += 1
                if len(runs := self._note(sender, datagram)) == WITNESSES:
                    self.source, self.found = sender, True
                    self.strays -= WITNESSES
                    return runs
        return []

    def _note(self, sender: str, datagram: bytes) -> list[Run]:
        sequence = int.from_bytes(datagram[:4], "little")
        offset = int.from_bytes(datagram[4:_HEADER_BYTES], "little")
        size = len(datagram) - _HEADER_BYTES
        if not (0 < size <= MAX_PAYLOAD_BYTES and offset == (sequence - 1) * size < LEAP_BYTES):
            return []
        heard = self._heard.setdefault(sender, {})
        payload = np.frombuffer(datagram, np.uint8, offset=_HEADER_BYTES)
        heard[offset] = Run(sequence, offset, payload[None])
        return list(heard.values())


class PortableReader:
    """One system call for each datagram. `strays` counts those that are not the card's data."""

    def __init__(self, sock: socket.socket) -> None:
        sock.setblocking(False)
        self.strays = 0
        self._socket = sock
        self._rows = np.zeros((BATCH, _ROW_BYTES), np.uint8)
        self._views = [row.data for row in self._rows]
        self._lengths = np.zeros(BATCH, np.int64)
        self._sequences = self._rows[:, :4].view("<u4")[:, 0]
        self._counts = self._rows[:, 4:12].view("<i8")[:, 0]

    def receive(self, source: str) -> int:
        """Take up to `BATCH` waiting datagrams, and return how many. Others' get length 0."""
        receive_into, lengths = self._socket.recvfrom_into, []
        for view in self._views:
            try:
                length, (sender, _) = receive_into(view)
            except BlockingIOError:
                break
            except OSError as error:
                # Windows drops a datagram that is too long with an error.
                if error.errno not in (errno.EMSGSIZE, errno.ECONNRESET):
                    raise
                length, sender = 0, None
            lengths.append(length if sender == source else 0)
        self._lengths[: len(lengths)] = lengths
        return len(lengths)

    def runs(self, count: int) -> Iterator[Run]:
        """The datagrams just received, with packets that follow each other joined."""
        lengths, sequences = self._lengths[:count], self._sequences[:count]
        offsets = self._counts[:count] & (COUNT_SPAN - 1)
        breaks = sequences[1:] - sequences[:-1] != 1
        breaks |= offsets[1:] - offsets[:-1] != lengths[:-1] - _HEADER_BYTES
        breaks |= lengths[1:] != lengths[:-1]
        for start, stop in pairwise([0, *(at + 1 for at in breaks.nonzero()[0].tolist()), count]):
            sequence, offset = int(sequences[start]), int(offsets[start])
            size = int(lengths[start]) - _HEADER_BYTES
            # The first packet is number 1, so a header of zeros alone is not the card's.
            blank = not (sequence or offset or stop - start > 1)
            if blank or not 0 < size <= MAX_PAYLOAD_BYTES or size % 2 or offset % 2:
                self.strays += stop - start
            else:
                payloads = self._rows[start:stop, _HEADER_BYTES : _HEADER_BYTES + size]
                yield Run(sequence, offset, payloads)


class _Iovec(ctypes.Structure):
    _fields_ = (("base", ctypes.c_void_p), ("length", ctypes.c_size_t))


class _Msghdr(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_length", ctypes.c_uint32),
        ("iov", ctypes.POINTER(_Iovec)),
        ("iov_count", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_length", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Mmsghdr(ctypes.Structure):
    _fields_ = (("header", _Msghdr), ("length", ctypes.c_uint32))


class LinuxReader(PortableReader):
    """One system call, recvmmsg(2), for each batch."""

    def __init__(self, sock: socket.socket) -> None:
        super().__init__(sock)
        self._recvmmsg = ctypes.CDLL(None, use_errno=True).recvmmsg
        # Each row is a sockaddr_in, whose second word is the address.
        self._names = np.zeros((BATCH, 4), ">u4")
        self._iovecs = [_Iovec(row.ctypes.data, _ROW_BYTES) for row in self._rows]
        self._messages = (_Mmsghdr * BATCH)()
        for message, name, iovec in zip(self._messages, self._names, self._iovecs, strict=True):
            message.header = _Msghdr(name.ctypes.data, name.nbytes, ctypes.pointer(iovec), 1)
        words = np.frombuffer(memoryview(self._messages).cast("B"), np.uint32).reshape(BATCH, -1)
        self._received = words[:, _Mmsghdr.length.offset // 4]

    def receive(self, source: str) -> int:
        count: int = self._recvmmsg(self._socket.fileno(), self._messages, BATCH, 0, None)
        if count < 0:
            if (code := ctypes.get_errno()) in (errno.EAGAIN, errno.EINTR):
                return 0
            raise OSError(code, os.strerror(code))
        from_card = self._names[:count, 1] == int.from_bytes(socket.inet_aton(source))
        self._lengths[:count] = self._received[:count] * from_card
        return count


def open_reader(sock: socket.socket) -> PortableReader:
    """The fastest reader of this system, unless MMWAVE_PORTABLE_RECEIVER is set."""
    if sys.platform == "linux" and not os.environ.get("MMWAVE_PORTABLE_RECEIVER"):
        return LinuxReader(sock)
    return PortableReader(sock)
