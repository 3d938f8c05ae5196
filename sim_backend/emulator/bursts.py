"""Sending a run of the card's data packets at once."""

import socket
import struct
import sys

import numpy as np

BURST_PACKETS = 32
"""As many as fit well in the 64 KiB that Linux splits into datagrams by itself."""
_UDP_SEGMENT = 103


class BurstSender:
    """One system call for each burst on Linux, and one for each packet elsewhere."""

    def __init__(self, sock: socket.socket, address: tuple[str, int]) -> None:
        self._socket, self._address = sock, address
        self._system_splits = sys.platform == "linux"

    def send(self, sequence: int, byte_count: int, data: bytes, payload_bytes: int) -> None:
        """Send whole payloads, numbered from `sequence`. Nobody need be listening."""
        steps = np.arange(len(data) // payload_bytes)
        layout = [
            ("sequence", "<u4"),
            ("low", "<u4"),
            ("high", "<u2"),
            ("data", f"V{payload_bytes}"),
        ]
        packets = np.empty(len(steps), layout)
        counts = byte_count + steps * payload_bytes
        packets["sequence"], packets["low"], packets["high"] = (
            sequence + steps,
            counts,
            counts >> 32,
        )
        packets["data"] = np.frombuffer(data, f"V{payload_bytes}")
        rows = packets.view(np.uint8).reshape(len(steps), -1)
        if self._system_splits:
            size = socket.IPPROTO_UDP, _UDP_SEGMENT, struct.pack("H", packets.itemsize)
            try:
                self._socket.sendmsg([rows.data], [size], 0, self._address)
                return
            except OSError:
                self._system_splits = False
        for row in rows:
            try:
                self._socket.sendto(row.data, self._address)
            except OSError:
                continue
