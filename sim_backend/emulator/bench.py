"""The emulated board and card together."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mmwave.device.connection import Connection
from mmwave.device.planning import require_recordable
from mmwave.device.radio.choice import link_of
from mmwave.waveform.radar import Radar
from sim_backend.emulator.board import EmulatedBoard
from sim_backend.emulator.card import EmulatedCard, require_loopback, reserved_ports
from sim_backend.emulator.faults import Faults, Quirks
from sim_backend.emulator.firmware import Firmware
from sim_backend.emulator.player import Player
from sim_backend.emulator.point_port import PointPort
from sim_backend.emulator.spi.board import EmulatedSpiBoard
from sim_backend.emulator.spi.monitor import write_firmware
from sim_backend.scene import Scene

_PATIENCE_S = 30.0
"""A busy computer may take far longer than a period to simulate a frame."""


@dataclass(frozen=True)
class Bench:
    """Running emulators.

    Attributes:
        connection: How to reach them. Give it to `mmwave.device.Capture`.
        card: The DCA1000.
        board: The board, or None where the radar plays whenever the card is armed.
    """

    connection: Connection
    card: EmulatedCard
    board: EmulatedBoard | EmulatedSpiBoard | None


@contextmanager
def emulate(
    radar: Radar,
    scene: Scene | None = None,
    *,
    faults: Faults | None = None,
    quirks: Quirks | None = None,
    serial: bool = True,
    serial_socket: bool = False,
    card: str = "127.0.0.1",
    host: str = "127.0.0.1",
    card_port: int = 0,
    control_port: int = 0,
    data_port: int = 0,
) -> Iterator[Bench]:
    """Serve a board and a card on this computer, for as long as the `with` block lasts.

    The board is the radar's, runs its firmware, and plays what it is told over the serial port or
    over SPI. Under any other firmware there is no board: `radar` itself plays whenever the card is
    armed, as if mmWave Studio had started it.

    Args:
        radar: It says which board and firmware.
        scene: What the board looks at. The default is noise alone.
        faults: What goes wrong.
        quirks: Without them, the card holds the last bytes for less than the real one's 2 s.
        serial: If false there is no board, whatever the firmware.
        serial_socket: Serve the serial port on a TCP socket, even where there are pseudo-terminals.
        card, host: The card's address and the one that it sends to. Both must begin with 127.
        card_port, control_port, data_port: As in `Connection`. 0 picks a free one.

    Yields:
        The `Bench`. For SPI, its connection names stand-ins for TI's firmware files.
    """
    require_recordable(radar)
    require_loopback("host", host)
    quirks = quirks or Quirks(tail_hold_s=min(2.0, 1.5 * radar.frame_period_s + 0.02))
    with ExitStack() as stack:
        with reserved_ports(host, 2) as spare:
            control_port, data_port = control_port or spare[0], data_port or spare[1]
            emulated_card = EmulatedCard(
                (card, card_port), host, control_port, data_port, faults=faults, quirks=quirks
            )
        player = Player(scene or Scene(), emulated_card)
        # The card closes before the player, which cuts short a frame that is being sent.
        stack.callback(player.close)
        stack.enter_context(emulated_card)
        # This compiles the simulator, for which a driver would not wait.
        player.prepare(radar).frame(0)
        board: EmulatedBoard | EmulatedSpiBoard | None = None
        link = link_of(radar) if serial else None
        more: dict[str, Any] = {}
        if link == "spi":
            assert radar.board
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="mmwave-")))
            write_firmware(radar.board.chip.name, folder)
            board = EmulatedSpiBoard(
                radar, player, faults=faults, quirks=quirks, use_socket=serial_socket
            )
            emulated_card.on_radar_reset = stack.enter_context(board).reset
            more = {"ftdi": board.url, "firmware_files": [folder]}
        elif link:
            assert radar.board and radar.firmware
            points = stack.enter_context(PointPort(scene or Scene(), use_socket=serial_socket))
            firmware = Firmware(
                radar.board,
                radar.firmware,
                player.start,
                player.stop,
                array=radar.array,
                phase_sign=radar.phase_sign,
                points=points,
            )
            board = stack.enter_context(EmulatedBoard(firmware, use_socket=serial_socket))
            emulated_card.on_radar_reset = board.reset
            more = {"points_port": points.port}
        else:
            emulated_card.on_start = lambda: player.start(radar)
            emulated_card.on_stop = emulated_card.on_radar_reset = player.stop
        connection = Connection(
            card=card,
            host=host,
            card_port=emulated_card.address[1],
            control_port=control_port,
            data_port=data_port,
            serial_port=board.port if board else None,
            start_radar=board is not None,
            timeout_s=radar.frame_period_s + _PATIENCE_S,
            keeps_time=False,
            **more,
        )
        yield Bench(connection, emulated_card, board)
