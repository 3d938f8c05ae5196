"""What a capture will do, worked out and checked before any device is touched."""

import warnings
from pathlib import Path

from mmwave.device.connection import Connection
from mmwave.device.dca1000 import protocol
from mmwave.device.dca1000.messages import Job
from mmwave.device.radio.choice import plan_commands
from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.waveform.radar import Radar

MAX_COUNTED_FRAMES = 65535
"""A radar counts no further; for more, it runs until it is stopped."""
MANUAL_START_S = 30.0
"""How long someone has to start the radar by hand. The card's own timer is set no longer."""
_MARGIN_S = 2.0
_LIVE_BYTES = 48 * 2**20


def plan_job(
    radar: Radar,
    connection: Connection,
    *,
    frames: int,
    output: Path | None,
    overwrite: bool,
    live_frames: int | None,
    packet_delay_us: float | None,
    experimental: bool,
) -> Job:
    """The arguments are those of `Capture`."""
    require_recordable(radar)
    if packet_delay_us is None:
        packet_delay_us = protocol.choose_packet_delay_us(radar.data_rate_bit_s)
    protocol.packet_payload(packet_delay_us)
    if frames < 0 or (live_frames or 0) < 0:
        raise ConfigError("frames and live_frames cannot be negative. Give 0 or more.")
    if live_frames is None:
        second = max(4, round(1 / radar.frame_period_s))
        live_frames = max(1, min(second, _LIVE_BYTES // radar.frame_bytes))
    link_bit_s = protocol.link_rate_bit_s(packet_delay_us)
    if radar.data_rate_bit_s > link_bit_s:
        warnings.warn(
            f"The radar makes {radar.data_rate_bit_s / 1e6:.0f} Mbit/s, but at a packet delay of "
            f"{packet_delay_us:g} us the card sends about {link_bit_s / 1e6:.0f}, so a long "
            "capture will overflow its memory. Lower the delay or the data rate.",
            MmwaveWarning,
            stacklevel=3,
        )
    timeout_s = radar.frame_period_s + protocol.TAIL_HOLD_S + _MARGIN_S
    first_timeout_s = timeout_s + (0 if connection.start_radar else MANUAL_START_S)
    counted = frames if frames <= MAX_COUNTED_FRAMES else 0
    sent = plan_commands(radar, connection, counted, experimental) if connection.start_radar else ()
    return Job(
        radar=radar,
        host=connection.host,
        port=connection.data_port,
        frames=frames,
        output=output,
        overwrite=overwrite,
        sent=sent,
        live_frames=live_frames,
        packet_delay_us=packet_delay_us,
        first_timeout_s=connection.timeout_s or first_timeout_s,
        timeout_s=connection.timeout_s or timeout_s,
        keeps_time=connection.keeps_time,
    )


def require_recordable(radar: Radar) -> None:
    """Raise unless a DCA1000 would send this radar's frames as the radar describes them."""
    if radar.board and radar.board.chips > 1:
        raise ConfigError(
            f"{radar.board.name} records through TI's TDA2 capture board, not a DCA1000. Record "
            "with mmWave Studio; `mmwave process` reads its files."
        )
    if radar.adc.reordered:
        raise ConfigError(
            "adc.reordered describes a file from TI's CLI, but the card never reorders. "
            "Remove it from the radar."
        )
    protocol.fpga_payload(radar.adc)
