"""Control of a DCA1000 over UDP."""

import select
import time
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Self

from mmwave.device.connection import Connection, bind_udp
from mmwave.device.dca1000 import protocol
from mmwave.device.dca1000.protocol import Command, Status
from mmwave.device.wire_log import log_received, log_sent
from mmwave.errors import DeviceError
from mmwave.waveform.adc import Adc

REPLY_TIMEOUT_S = 1.0
"""A card answers within a millisecond."""
ATTEMPTS = 3
_PING_TIMEOUT_S = 0.1
_PING_ATTEMPTS = 30


class Card:
    """The control port of a DCA1000. Use it in a `with` block.

    Args:
        connection: The card's and the host's addresses. The default is the factory's.

    Attributes:
        source: The address that the card's datagrams come from, known after its first reply.
    """

    def __init__(self, connection: Connection | None = None) -> None:
        self.connection = connection or Connection()
        self.source: str | None = None
        self._status = Status(0)
        self._stranger: str | None = None
        # The card answers from another port than it listens on, so the socket is not connected.
        self._socket = bind_udp(self.connection.host, self.connection.control_port)
        self._socket.setblocking(False)

    def ping(self) -> None:
        """Raise unless the card answers. It is deaf for a moment after some commands."""
        self._order(Command.PING, timeout_s=_PING_TIMEOUT_S, attempts=_PING_ATTEMPTS)

    def version(self) -> str:
        """The FPGA image's version, such as "2.9"."""
        word = self._ask(Command.READ_VERSION, b"", REPLY_TIMEOUT_S, ATTEMPTS)
        version = f"{word & 0x7F}.{word >> 7 & 0x7F}"
        if word & 1 << 14:
            raise DeviceError(
                f"The card runs the playback image {version}, which cannot record. "
                "Load TI's recording image into its FPGA."
            )
        return version

    def reset(self) -> None:
        """Reset the FPGA, which clears its packet and byte counts and its settings."""
        self._order(Command.RESET_FPGA)
        self.ping()

    def reset_radar(self) -> None:
        """Pull the radar's reset line. The radar forgets its configuration."""
        self._order(Command.RESET_RADAR)

    def configure(self, adc: Adc, packet_delay_us: float) -> None:
        """Set raw capture to Ethernet for a sample layout, and the pause after each packet."""
        fpga, packets = protocol.fpga_payload(adc), protocol.packet_payload(packet_delay_us)
        self._order(Command.CONFIGURE_FPGA, fpga)
        self.ping()
        self._order(Command.CONFIGURE_PACKETS, packets)

    def start(self) -> None:
        """Arm the card. Frames have no marker, so the radar must start after this."""
        self._order(Command.START_RECORDING)
        # What the card reported before this reply was about an earlier run.
        self._status = Status(0)

    def stop(self) -> None:
        # What an idle card answers is not known, so any status will do.
        self._ask(Command.STOP_RECORDING, b"", REPLY_TIMEOUT_S, ATTEMPTS)

    def write_eeprom(
        self,
        *,
        host: str,
        card: str,
        mac: str = protocol.FACTORY_MAC,
        control_port: int = 4096,
        data_port: int = 4098,
    ) -> None:
        """Store the addresses that the card takes at power-up when switch SW2.6 selects them."""
        payload = protocol.eeprom_payload(host, card, mac, control_port, data_port)
        self.ping()
        self.take_status()
        self._order(Command.WRITE_EEPROM, payload, timeout_s=10 * REPLY_TIMEOUT_S, attempts=1)
        if Status.EEPROM_FAILURE in self.take_status(wait_s=0.1):
            raise DeviceError(
                "The card reports an EEPROM failure. Keep SW2.6 on the factory addresses, "
                "power the card off and on, and write again."
            )

    def take_status(self, wait_s: float = 0.0) -> Status:
        """Every status that the card has pushed since the last call."""
        for _ in self._replies(wait_s):
            pass
        status, self._status = self._status, Status(0)
        return status

    def close(self) -> None:
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _order(
        self,
        command: Command,
        payload: bytes = b"",
        timeout_s: float | None = None,
        attempts: int = ATTEMPTS,
    ) -> None:
        if status := self._ask(command, payload, timeout_s or REPLY_TIMEOUT_S, attempts):
            raise DeviceError(
                f"The card refused '{_name(command)}' (status {status}). Set its switch SW2.5 to "
                "software configuration, then power it off and on."
            )

    def _ask(self, command: Command, payload: bytes, timeout_s: float, attempts: int) -> int:
        # A reply that is already here belongs to an earlier request.
        for _ in self._replies(0):
            pass
        host, port = self.connection.card_address
        request = protocol.request(command, payload)
        for _ in range(attempts):
            log_sent("card", request)
            try:
                self._socket.sendto(request, (host, port))
            except OSError as error:
                raise DeviceError(
                    f"Cannot send to the card at {host}: {error.strerror or error}. Check its "
                    f"cable, and that {self.connection.host} is on the adapter that it is "
                    "plugged into."
                ) from None
            for code, status in self._replies(timeout_s):
                if code == command:
                    return status
        cure = (
            f"A card at {self._stranger} did; pass that as --card."
            if self._stranger
            else "Check its power and cable, its address (--card), that switch SW2.5 is on "
            f"software configuration, and that the firewall lets UDP ports "
            f"{self.connection.control_port} and {self.connection.data_port} in."
        )
        raise DeviceError(f"The card at {host}:{port} did not answer '{_name(command)}'. {cure}")

    def _replies(self, wait_s: float) -> Iterator[tuple[int, int]]:
        """The card's replies, as (code, status), until `wait_s` is over and none is waiting."""
        deadline = time.monotonic() + wait_s
        # The margin ends the loop even under a flood of other datagrams.
        while (left_s := deadline - time.monotonic()) > -1:
            if not select.select([self._socket], [], [], max(left_s, 0))[0]:
                return
            # Windows reports a closed port at the other end, or a long datagram, as an error.
            with suppress(OSError):
                datagram, (sender, _) = self._socket.recvfrom(2048)
                log_received("card" if sender == self.connection.card else sender, datagram)
                if (reply := protocol.parse_reply(datagram)) and self._is_card(sender):
                    if reply[0] == Command.STATUS:
                        self._status |= Status(reply[1])
                    else:
                        self.source = sender
                        yield reply

    def _is_card(self, sender: str) -> bool:
        card = self.connection.card
        # On loopback, a stand-in that sends from an unbound socket shows an address of the host.
        local = self.source is None and sender in (self.connection.host, "127.0.0.1")
        if sender in (card, self.source) or (local and IPv4Address(card).is_loopback):
            return True
        self._stranger = None if self.source else sender
        return False


def _name(command: Command) -> str:
    return command.name.lower().replace("_", " ")
