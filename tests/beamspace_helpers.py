"""Radars that the beamspace tests share."""

import warnings

from helpers import line_array, make_radar
from mmwave import MmwaveWarning

PAPER_ARRAY = line_array(8, 12, tx_step=0.5, rx_step=4)


def radar_on(board, scheme="tb-ddma", **mimo):
    """A radar on a board, or on the paper's array for "paper"."""
    where = {"board": None, "array": PAPER_ARRAY} if board == "paper" else {"board": board}
    return make_radar(mimo={"scheme": scheme, **mimo}, **where)


def radar_and_warnings(board, scheme="tb-ddma", **mimo):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MmwaveWarning)
        radar = radar_on(board, scheme, **mimo)
    return radar, [str(warning.message) for warning in caught]
