"""The emulated board and card together."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from mmwave.device.connection import Connection
from mmwave.device.planning import require_recordable
from mmwave.device.radio.identity import has_serial_cli
from mmwave.waveform.radar import Radar
from sim_backend.emulator.board import EmulatedBoard
from sim_backend.emulator.card import EmulatedCard, require_loopback, reserved_ports
from sim_backend.emulator.faults import Faults, Quirks
from sim_backend.emulator.firmware import Firmware
from sim_backend.emulator.player import Player
from sim_backend.scene import Scene

_PATIENCE_S = 30.0
"""A busy computer may take far longer than a period to simulate a frame."""


@dataclass(frozen=True)
class Bench:
    """Running emulators. Give `connection` to `mmwave.device.Capture`."""

    connection: Connection
    card: EmulatedCard
    board: EmulatedBoard | None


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
    """Serve a board and a card that look at `scene`, on free ports unless others are given.

    The board is the radar's, runs its firmware, and plays what it is told over the serial port.
    Where the firmware has no serial command line, or `serial` is false, there is no `board`:
    `radar` itself plays whenever the card is armed, as if mmWave Studio had started it.

    Unless `quirks` are given, the card holds the last bytes for less than the real one's 2 s.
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
        board = None
        if serial and has_serial_cli(radar):
            assert radar.board and radar.firmware
            firmware = Firmware(
                radar.board,
                radar.firmware,
                player.start,
                player.stop,
                array=radar.array,
                phase_sign=radar.phase_sign,
            )
            board = stack.enter_context(EmulatedBoard(firmware, use_socket=serial_socket))
            emulated_card.on_radar_reset = board.reset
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
        )
        yield Bench(connection, emulated_card, board)
