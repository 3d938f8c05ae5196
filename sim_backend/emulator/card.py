"""A DCA1000 on loopback UDP. It shares no protocol code with the driver that it is to test."""

import math
import select
import struct
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self

from mmwave.device.connection import bind_udp, check_address
from mmwave.errors import ConfigError
from sim_backend.emulator.bursts import BURST_PACKETS, BurstSender
from sim_backend.emulator.faults import Faults, Link, Quirks

_PAYLOAD_SIZES = {1: 0, 2: 0, 3: 6, 4: 18, 5: 0, 6: 0, 9: 0, 10: 0, 11: 6, 14: 0}
_NO_LVDS_DATA, _DDR_FULL, _COMPLETE = 0x0001, 0x0080, 0x0100
_FPGA_2_8 = 0x0402
_HEADER = struct.Struct("<IIH")
_TICK_S = 0.01


class EmulatedCard:
    """Listens on `address`, and sends to `host` from a port of its own, as the real card does.

    Port 0 picks a free one. `feed` is its LVDS input. `requests` lists the datagrams that it has
    been sent, and `eeprom` holds what was last written. `on_start` is called when it is armed.
    `link_bit_s` overrides the rate that the packet delay gives. While `feed_period_s` is set, a
    feed counts as coming within that time, however late a busy computer makes it.
    """

    def __init__(
        self,
        address: tuple[str, int],
        host: str,
        control_port: int,
        data_port: int,
        *,
        faults: Faults | None = None,
        quirks: Quirks | None = None,
        link_bit_s: float | None = None,
    ) -> None:
        require_loopback("card", address[0])
        require_loopback("host", host)
        self.faults, self.quirks = faults or Faults(), quirks or Quirks()
        self.requests: list[bytes] = []
        self.eeprom: bytes | None = None
        self.on_start: Callable[[], None] | None = None
        self.on_stop: Callable[[], None] | None = None
        self.on_radar_reset: Callable[[], None] | None = None
        self.recording = False
        self.feed_period_s = math.inf
        self._control, self._data = (host, control_port), (host, data_port)
        self._link_bit_s = link_bit_s
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._deaf_until_s = self._fed_s = 0.0
        self._feeding = self._dead = False
        self._run, self._tail = 0, b""
        self._power_up()
        with ExitStack() as undo:
            self._listener = undo.enter_context(bind_udp(*address))
            self._sender = bind_udp(address[0], 0)
            undo.pop_all()
        self._bursts = BurstSender(self._sender, self._data)
        self.address: tuple[str, int] = self._listener.getsockname()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def feed(self, data: Any, lanes: int = 2) -> None:
        """Send a buffer of samples, at the pace of the packet delay. An idle card drops it."""
        with self._lock:
            if not self.recording or lanes != self._lanes:
                return
            run, size, self._feeding = self._run, self._payload_bytes, True
            stream = self._tail + memoryview(data).cast("B")
            whole = len(stream) - len(stream) % size
            self._tail = stream[whole:]
            packet_s = 8 * size / self._link_bit_s if self._link_bit_s else self._packet_s
        due_s = time.monotonic()
        for burst in range(0, whole, BURST_PACKETS * size):
            # After a stall only a little is made up, as a real link cannot hurry.
            due_s = max(due_s, time.monotonic() - 0.005)
            if (early_s := due_s - time.monotonic()) > 0:
                time.sleep(early_s)
            due_s += BURST_PACKETS * packet_s
            with self._lock:
                if run != self._run:
                    break
                self._send_burst(stream[burst : min(burst + BURST_PACKETS * size, whole)], size)
        with self._lock:
            self._feeding = False
            if run == self._run:
                self._fed_s, self._awaited = time.monotonic(), _COMPLETE

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        with self._lock:
            self._disarm()
            self._listener.close()
            self._sender.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _power_up(self) -> None:
        self._lanes: int | None = None
        self._payload_bytes, self._packet_s = 1456, 37.256e-6
        self._disarm()
        self._reset_counts()

    def _reset_counts(self) -> None:
        self._sequence, self._byte_count = self.quirks.first_sequence, 0

    def _disarm(self) -> None:
        self.recording, self._tail, self._awaited = False, b"", 0
        self._run += 1
        self._packets, self._link = 0, Link(self.faults)

    def _serve(self) -> None:
        while not self._closed.is_set():
            if select.select([self._listener], [], [], _TICK_S)[0]:
                with suppress(ConnectionError):
                    self._take_request(self._listener.recv(65536))
            with self._lock:
                self._run_timers()

    def _take_request(self, request: bytes) -> None:
        self.requests.append(request)
        if self._dead or time.monotonic() < self._deaf_until_s or len(request) < 8:
            return
        code, size = struct.unpack_from("<2H", request, 2)
        if request[:2] + request[6 + size :] != b"\x5a\xa5\xaa\xee":
            return
        time.sleep(self.quirks.reply_delay_s)
        if (code, size) == (2, 0) and self.on_radar_reset:
            self.on_radar_reset()
        with self._lock:
            status = self._execute(code, request[6:-2]) if _PAYLOAD_SIZES.get(code) == size else 1
        if not status and (listener := {5: self.on_start, 6: self.on_stop}.get(code)):
            listener()
        if self.faults.noisy_status:
            self._reply(10, _COMPLETE)
        self._reply(code, status)

    def _execute(self, code: int, payload: bytes) -> int:
        if code == 1:
            self._power_up()
        elif code == 3:
            if not (set(payload[:4]) <= {1, 2} and payload[4] in (1, 2, 3)):
                return 1
            raw_to_ethernet = (payload[0], payload[2], payload[3]) == (1, 1, 2)
            self._lanes = {1: 4, 2: 2}[payload[1]] if raw_to_ethernet else None
            self._deaf_until_s = time.monotonic() + self.quirks.deaf_s
        elif code == 4:
            self.eeprom = payload
        elif code == 5:
            self._disarm()
            if self.quirks.start_resets_counts:
                self._reset_counts()
            self.recording, self._fed_s, self._awaited = True, time.monotonic(), _NO_LVDS_DATA
        elif code == 6:
            if not self.recording:
                return int(self.quirks.idle_stop_fails)
            if self.quirks.stop_sends_tail and not self._feeding:
                self._send_tail()
            self._disarm()
        elif code == 11:
            size, ticks, _ = struct.unpack("<3H", payload)
            if not 48 <= size <= 1472:
                return 1
            self._payload_bytes = (size - _HEADER.size) // 16 * 16
            # Headers, checksum, preamble and gap take 76 more byte times of 8 ns.
            self._packet_s = (self._payload_bytes + 76 + ticks) * 8e-9
        return _FPGA_2_8 if code == 14 else 0

    def _run_timers(self) -> None:
        idle_s, limit_s = time.monotonic() - self._fed_s, self.quirks.no_data_s
        if self._awaited == _COMPLETE:
            idle_s, limit_s = min(idle_s, self.feed_period_s), self.quirks.tail_hold_s
        if self._awaited and not self._feeding and idle_s > limit_s:
            status, self._awaited = self._awaited, 0
            self._send_tail()
            self._reply(10, status)
            if status == _COMPLETE and not self.quirks.resumes_after_tail:
                self._disarm()

    def _send_tail(self) -> None:
        if self._tail:
            self._send_packet(self._tail)
            self._tail = b""
        for packet in self._link.flush():
            self._send(packet, self._data)

    def _send_burst(self, data: bytes, size: int) -> None:
        if self.faults.touch_data:
            for start in range(0, len(data), size):
                self._send_packet(data[start : start + size])
            return
        self._bursts.send(self._sequence, self._byte_count, data, size)
        self._sequence += len(data) // size
        self._byte_count += len(data)

    def _send_packet(self, payload: bytes) -> None:
        faults, before = self.faults, self._packets
        self._packets += 1
        if before == faults.silent_after:
            self._dead = True
        if faults.overflow_after is not None:
            if before == faults.overflow_after:
                self._reply(10, _DDR_FULL)
            if 0 <= before - faults.overflow_after < faults.overflow_packets:
                self._byte_count += len(payload) * self.quirks.overflow_is_counted
                return
        count = self._byte_count
        packet = _HEADER.pack(self._sequence % 2**32, count % 2**32, count >> 32) + payload
        self._sequence, self._byte_count = self._sequence + 1, count + len(payload)
        for arrival in self._link.carry(self._packets, packet):
            self._send(arrival, self._data)

    def _reply(self, code: int, status: int) -> None:
        self._send(b"\x5a\xa5" + struct.pack("<2H", code, status) + b"\xaa\xee", self._control)

    def _send(self, datagram: bytes, address: tuple[str, int]) -> None:
        if not self._dead:
            # The card does not know whether anyone listens.
            with suppress(OSError):
                self._sender.sendto(datagram, address)


def require_loopback(name: str, address: str) -> None:
    if not check_address(name, address).is_loopback:
        raise ConfigError(
            f"The emulator's {name} address is {address}, but it works on this computer only. "
            "Give an address that starts with 127."
        )


@contextmanager
def reserved_ports(host: str, count: int) -> Iterator[list[int]]:
    """UDP ports that the system gives to no other socket until the block ends."""
    with ExitStack() as stack:
        yield [stack.enter_context(bind_udp(host, 0)).getsockname()[1] for _ in range(count)]


def free_ports(host: str, count: int) -> list[int]:
    """UDP ports that nothing uses at this moment."""
    with reserved_ports(host, count) as ports:
        return ports
