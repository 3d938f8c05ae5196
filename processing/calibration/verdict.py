"""The code that a calibration goes on with, and how to correct radar.toml if it is another."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

from mmwave.waveform.calibration import mirrored, same_code
from mmwave.waveform.codes import Code
from mmwave.waveform.radar import Radar
from processing.calibration.channels import weights_over
from processing.calibration.code_search import (
    Candidate,
    band_code,
    bands_of,
    telling_direction,
)
from processing.calibration.directions import Sky, plane_wave_score
from processing.calibration.reflector import Reflector
from processing.calibration.remarks import Remarks

State = Literal["right", "wrong", "untested"]

_SURE_ODDS = 100
"""Another order replaces the stated one at these odds, times the number of orders tried."""
_LIKELY = math.log(20)
_LEAST_FIT = 0.75
"""An order that fits a plane wave worse than this is only the best of bad ones."""


class Verdict(NamedTuple):
    code: Code
    phase_sign: State
    tx_order: State


def judge(
    radar: Radar, candidates: list[Candidate], reflector: Reflector, remarks: Remarks
) -> Verdict:
    """The first candidate holds unless the odds for another are overwhelming."""
    stated, mirror = radar.code, mirrored(radar.code)
    best = max(candidates, key=lambda candidate: candidate.log_odds)
    chosen = candidates[0]
    # If the echo has neither the stated rows nor their mirror image, the first is a mere guess.
    is_guess = not (same_code(chosen.code, stated) or same_code(chosen.code, mirror))
    # A wrong sign is a likelier mistake than any one wrong order.
    is_mirror = same_code(best.code, mirror) and not same_code(stated, mirror)
    sure = math.log(_SURE_ODDS * (2 if is_mirror else len(candidates)))
    if best.log_odds > (_LIKELY if is_guess else sure):
        weights = weights_over(best.code, len(reflector.snapshot))
        _, fit = Sky(radar).best(plane_wave_score(reflector.snapshot * radar.rx_signs, weights))
        chosen = best if fit > _LEAST_FIT else chosen
    code = chosen.code
    rivals = [c for c in candidates if c is not chosen and c.log_odds > chosen.log_odds - _LIKELY]

    sign = _sign_of(code, stated)
    in_order = same_code(code, mirror if sign == "wrong" else stated)
    order: State = "wrong" if not in_order else "untested" if rivals else "right"
    if any(_sign_of(rival.code, stated) != sign for rival in rivals):
        sign = "untested"

    if not same_code(code, stated):
        remarks.faults.append(_fault(radar, code))
    if best.log_odds > chosen.log_odds + _LIKELY:
        remarks.doubts.append(
            f"The {'phase sign' if is_mirror else 'TX order'} may be wrong: the capture fits "
            f"better with {_keys(radar, best.code)}. Channel errors could do that too, so the "
            f"code is not changed. {_how_to_test(radar)}"
        )
    elif rivals and not in_order:
        remarks.doubts.append(
            f"The TX order is a best guess: {_keys(radar, rivals[0].code)} fits almost as well. "
            f"{_how_to_test(radar)}"
        )
    elif rivals:
        remarks.notes.append(
            f"This capture cannot show the TX order: {len(rivals)} other order(s) fit it about as "
            f"well, so the stated one is kept. {_how_to_test(radar)}"
        )
    if same_code(stated, mirror):
        remarks.notes.append(
            "This code has no phases but 0 and 180 degrees, so it cannot show the phase sign. "
            "DDMA with an empty band can."
        )
    return Verdict(code, sign, order)


def _how_to_test(radar: Radar) -> str:
    azimuth, elevation = telling_direction(radar)
    return (
        f"These antennas show the order best with the reflector at azimuth {azimuth} and "
        f"elevation {elevation} degrees, and both given."
    )


def _sign_of(code: Code, stated: Code) -> State:
    mirror = mirrored(stated)
    if same_code(stated, mirror):
        return "untested"
    if same_code(code, mirror):
        return "wrong"
    if None not in _rows_in(code, stated):
        return "right"
    return "untested" if None in _rows_in(code, mirror) else "wrong"


def _rows_in(code: Code, other: Code) -> list[int | None]:
    """For each row of `other`, the TX that plays it in `code`."""

    def rows(of: Code) -> list[Code]:
        return [Code.from_rows([0], [t], [g]) for t, g in zip(of.turns, of.gains, strict=True)]

    free = dict(zip(code.tx, rows(code), strict=True))
    players = []
    for row in rows(other):
        players.append(next((tx for tx, own in free.items() if same_code(own, row)), None))
        free = {tx: own for tx, own in free.items() if tx != players[-1]}
    return players


def _fault(radar: Radar, code: Code) -> str:
    stated, bands = radar.code, band_code(radar)
    wrong_sign = _sign_of(code, stated) == "wrong"
    if not wrong_sign:
        text = "The TX are not in the stated " + ("bands" if bands else "order")
    elif same_code(code, mirrored(stated)):
        text = "The phase sign is wrong"
    else:
        text = "The phase sign and the TX order are wrong"
    if bands:
        text += (
            f": TX {_listed(code.tx)} land in bands {_listed(bands_of(code, bands))}, "
            f"not {_listed(bands_of(stated, bands))}"
        )
    text += f". To describe this capture, set {_keys(radar, code)} in [mimo] of radar.toml."
    if wrong_sign:
        text += (
            f" For new captures, set phase_sign = {-radar.phase_sign} at the top of radar.toml "
            "instead, and configure the board again."
        )
    return text


def _keys(radar: Radar, code: Code) -> str:
    """The keys of [mimo] that give this code."""
    if bands := band_code(radar):
        return f"tx = [{_listed(code.tx)}] and tx_bands = [{_listed(bands_of(code, bands))}]"
    players = dict(zip(radar.tx, _rows_in(code, radar.code), strict=True))
    # A beamspace scheme gives rows to TX by their positions, not by their order in the list.
    if None not in players.values() and not radar.mimo["scheme"].startswith("tb-"):
        return f"tx = [{_listed(players[tx] for tx in radar.mimo['tx'])}]"
    phases = [[round(360 * turn, 4) for turn in row] for row in code.turns]
    gains = f" and gains = {list(map(list, code.gains))}" if min(map(min, code.gains)) < 1 else ""
    return f'only scheme = "custom" and tx = {list(code.tx)} and phases_deg = {phases}{gains}'


def _listed(numbers: Iterable[int | None]) -> str:
    return ", ".join(map(str, numbers))
