"""The one DDMA code that TI's DDM demo plays by itself (MCU+ SDK 4, mss_main.c)."""

from collections.abc import Sequence

from firmware_configs import read_data
from mmwave.firmware.program import PHASE_STEPS


def demo_bands(tx_count: int) -> int | None:
    """The band count that is compiled in for this many TX."""
    bands: int | None = read_data("firmware")["sdk4-ddm"]["bands"].get(str(tx_count))
    return bands


def demo_codes(rank: int, bands: int) -> list[int]:
    """Phase codes of the TX of this rank, by chirp. The firmware's ramp runs backwards."""
    return [round(PHASE_STEPS * (-rank * q % bands) / bands) for q in range(bands)]


def demo_order(tx: Sequence[int], codes: Sequence[Sequence[int]]) -> list[int] | None:
    """The TX by rank, if the demo can play these `codes` [tx, chirp]."""
    bands = demo_bands(len(tx))
    rows = list(map(list, codes))
    if bands is None:
        return None
    wanted = [demo_codes(rank, bands) for rank in range(len(tx))]
    return [tx[rows.index(row)] for row in wanted] if sorted(rows) == sorted(wanted) else None
