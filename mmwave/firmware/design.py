"""From wishes to a radar.toml that a board and its firmware can play, or to why there is none."""

import json
import math
import re
import tomllib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import mode
from typing import Any

from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware import ddm_demo
from mmwave.firmware.chip_needs import firmware_of, needs_ldo_bypass, required_board
from mmwave.firmware.demos.images import assumed_image
from mmwave.firmware.design_search import Wishes, search
from mmwave.firmware.program import studio_values
from mmwave.firmware.routes import plan
from mmwave.waveform.beamspace.patterns import sector_sin
from mmwave.waveform.boards import Board, build_adc, find_board, find_firmware, firmware_names
from mmwave.waveform.radar import Radar

_WORDS = {
    "range_m": "a range of {:g} m",
    "resolution_m": "a range resolution of {:g} m",
    "speed_m_s": "speeds to {:g} m/s",
    "velocity_resolution_m_s": "a velocity resolution of {:g} m/s",
    "frame_rate_hz": "{:g} frames a second",
}
_CODE_RULES = ("route", "antennas", "three-tx", "tx-at-once", "phase-shifter")
_TRIAL_LOOPS = 16
"""The code periods in the frame on which a code is tried: a count that every demo takes."""


@dataclass(frozen=True)
class Design:
    """What `design_radar` found.

    Attributes:
        radar: The radar, with the chip's rounding applied.
        toml: The text of a radar.toml that loads to it.
        notes: Sentences on any choice that differs from what was asked for.
    """

    radar: Radar
    toml: str
    notes: tuple[str, ...]


def design_radar(
    board: str,
    wishes: Wishes,
    *,
    firmware: str | None = None,
    scheme: str | None = None,
    tx: Sequence[int] | None = None,
    sector_deg: Sequence[float] | None = None,
    experimental: bool = False,
) -> Design:
    """Find a radar that meets the wishes and that its firmware starts.

    Args:
        board: A board's name, such as "awr1843boost".
        wishes: The range, speed, resolutions and frame rate that are wanted.
        firmware: A firmware's name. The default is the board's.
        scheme: A scheme's name. The default is the first that the firmware plays well: TB-DDMA if
            there is a sector, DDMA with exact phase codes, the DDM demo's DDMA, TDM.
        tx: The TX to use. The default is all that can be on together.
        sector_deg: The left and right azimuth at which TB-DDMA aims its power.
        experimental: Whether to allow the routes that are offered only on request, and to prefer a
            better scheme on an experimental route to a worse one on a proven route.

    Raises:
        ConfigError: If there is none. It names the wishes that conflict, and values that would do.
    """
    known = find_board(board)
    firmware = find_firmware(firmware) if firmware else known.default_firmware
    if sector_deg is not None:
        sector_sin(sector_deg)
    top = {"board": known.name, "firmware": firmware}
    mimo, template = _choose_code(top, list(_codes(known, scheme, tx, sector_deg)), experimental)
    radar = search(template, wishes, experimental)
    if radar is None:
        raise ConfigError(_explain_conflict(template, mimo["scheme"], wishes, experimental))
    notes = []
    if sector_deg is not None and "sector_deg" not in mimo:
        notes.append(
            f"The scheme '{mimo['scheme']}' lights every direction, not only the sector: beams "
            f"would gain nothing on this board, or {firmware} cannot play them well. "
            "The scheme 'tb-ddma' insists on them."
        )
    heading = f"# Designed for {_listed(wishes.given()) or 'no particular wish'}.\n"
    text = heading + _toml(top, radar, mimo)
    return Design(Radar.from_dict(tomllib.loads(text)), text, tuple(notes))


def _codes(
    board: Board, scheme: str | None, tx: Sequence[int] | None, sector: Sequence[float] | None
) -> Iterator[dict[str, Any]]:
    """[mimo] tables, the best first. Fewer TX are tried where all at once cannot be had."""
    heights = [z for _, z in board.array.tx]
    level = [number for number, z in enumerate(heights) if z == mode(heights)]
    # TI's demos want a raised TX last.
    every = level + [number for number in range(len(heights)) if number not in level]
    choices = [list(tx)] if tx else [every, level] if len(level) > 1 else [every]
    scheme = scheme and scheme.strip().lower().replace("_", "-")
    if scheme and scheme.startswith("tb-") != (sector is not None):
        cure = "needs a sector. Give one" if sector is None else "has no sector. Leave it out"
        raise ConfigError(f"The scheme '{scheme}' {cure}, or choose another scheme.")
    for name in [scheme] if scheme else ["tb-ddma"] * (sector is not None) + ["ddma", "tdm"]:
        for numbers in choices:
            table: dict[str, Any] = {"scheme": name, "tx": numbers}
            if name == "ddma":
                exact = 1 << len(numbers).bit_length()
                counts = dict.fromkeys([exact, ddm_demo.demo_bands(len(numbers)) or exact])
                yield from (table | {"bands": bands} for bands in counts)
            elif name.startswith("tb-"):
                yield table | {"sector_deg": list(sector or ())}
            else:
                yield table | {"tx": numbers[:1]} if name == "single" and not tx else table


def _choose_code(
    top: dict[str, str], tables: list[dict[str, Any]], experimental: bool
) -> tuple[dict[str, Any], Radar]:
    """The first code that draws no warning, or else the first that can be played at all."""
    start_ghz = find_board(top["board"]).chip.limits["bands_ghz"][0][0]
    chirp = {"start_frequency_ghz": start_ghz, "slope_mhz_per_us": 10, "idle_us": 10}
    chirp |= {"adc_start_us": 5, "ramp_end_us": 40, "samples": 64, "sample_rate_ksps": 4000}
    trial = top | {"chirp": chirp, "frame": {"chirps": 512, "period_ms": 1000}}
    doubtful, refusal = [], ""
    for table in tables:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MmwaveWarning)
            try:
                radar = Radar.from_dict(trial | {"mimo": table})
            except ConfigError as error:
                refusal = refusal or str(error)
                continue
        radar = replace(radar, chirps=_TRIAL_LOOPS * radar.code.period)
        # The warning that a route is experimental is no fault once that was asked for; nor is the
        # caution about three TX on a chip that needs no LDO bypass for them.
        accepted = ["route"] * experimental + ["three-tx"] * (not needs_ldo_bypass(radar))
        faults = [
            found
            for found in plan(radar, experimental)[1]
            if found.rule in _CODE_RULES
            and (found.level == "error" or (found.level != "ok" and found.rule not in accepted))
        ]
        if not any(fault.level == "error" for fault in faults) and not search(
            radar, Wishes(), experimental
        ):
            where = f"{top['firmware']} starts with no frame of a code that repeats every"
            refusal = refusal or f"{where} {radar.code.period} chirps. Choose another scheme."
            continue
        if errors := [fault.message for fault in faults if fault.level == "error"]:
            refusal = refusal or errors[0]
        elif faults or caught:
            doubtful.append((table, radar))
        else:
            return table, radar
    if not doubtful:
        raise ConfigError(refusal)
    return doubtful[0]


def _toml(top: dict[str, str], radar: Radar, mimo: dict[str, Any]) -> str:
    """Only what was chosen, so that the file still suits another firmware."""
    chirp = radar.chirp
    value = studio_values(vars(chirp))
    tables: dict[str, dict[str, Any]] = {
        "": top,
        "\n[chirp]\n": {
            "start_frequency_ghz": value["start_frequency_hz"],
            "slope_mhz_per_us": value["slope_hz_per_s"],
            **{f"{name}_us": value[f"{name}_s"] for name in ("idle", "adc_start", "ramp_end")},
            "samples": chirp.samples,
            "sample_rate_ksps": round(chirp.sample_rate_hz / 1e3),
        },
        "\n[frame]\n": {"chirps": radar.chirps, "period_ms": round(radar.frame_period_s * 1e3, 3)},
        # A fast-time design may end elsewhere on another machine, so its weights are stored.
        "\n[mimo]\n": radar.mimo if mimo["scheme"] == "tb-fast-time" else mimo,
    }
    return "".join(
        title + "".join(f"{key} = {_literal(item)}\n" for key, item in keys.items())
        for title, keys in tables.items()
    )


def _literal(value: object) -> str:
    return re.sub(r"\.0\b", "", json.dumps(value)) if not isinstance(value, str) else f'"{value}"'


def _explain_conflict(template: Radar, scheme: str, wishes: Wishes, experimental: bool) -> str:
    """Name a smallest set of wishes that cannot hold together, and how far each must give."""

    def can_have(wanted: dict[str, float]) -> bool:
        return search(template, Wishes(**wanted), experimental) is not None

    given = wishes.given()
    conflict = dict(given)
    for name in given:
        rest = {key: value for key, value in conflict.items() if key != name}
        if rest and not can_have(rest):
            conflict = rest
    where = f"{required_board(template).name} with {scheme} on {template.firmware}"
    together = " together" if len(conflict) > 1 else ""
    lines = [f"No design for {where} gives {_listed(conflict)}{together}."]
    ending = _offers(can_have, conflict, conflict)
    solving = ending if conflict == given else _offers(can_have, given, conflict)
    if ending and ending != solving:
        lines += ["With no other wishes, you could have instead:", *ending]
    if solving:
        lines += ["Keeping every other wish, you can have instead:", *solving]
    else:
        lines.append("No one change meets the other wishes too. Ask for less of several.")
    if "speed_m_s" in conflict and template.code.folds < template.code.period:
        lines.append(
            f"This scheme measures {template.code.folds}/{template.code.period} of the velocity "
            "span. DDMA measures all of it, on a chip and a firmware that have per-chirp phases."
        )
    if assumed_image(required_board(template), firmware_of(template)):
        lines += _without_demo(template, wishes)
    return "\n".join(lines)


def _without_demo(template: Radar, wishes: Wishes) -> list[str]:
    """A line that names the firmware, other than TI's demos, on which the wishes can be met."""
    board, able = required_board(template), []
    for firmware in firmware_names():
        other = replace(template, firmware=firmware, adc=build_adc(board, firmware))
        if assumed_image(board, firmware) or plan(other, True)[0] is None:
            continue
        if search(other, wishes, experimental=True):
            able.append(firmware + ("" if plan(other)[0] else " (only with --experimental)"))
    advice = (
        f"The demo's own processing limits the frame. These meet every wish: {', '.join(able)}."
    )
    return [advice] if able else []


def _offers(
    can_have: Callable[[dict[str, float]], bool], held: dict[str, float], conflict: dict[str, float]
) -> list[str]:
    """For each conflicting wish, the nearest 3-digit value that works while the others are held."""
    offers: list[str] = []
    for name, wanted in conflict.items():
        failing, trial = wanted, 1e3 if "resolution" in name else 1e-3
        working = None
        while trial not in (failing, working):
            if can_have(held | {name: trial}):
                working = trial
            elif working is None:
                break
            else:
                failing = trial
            trial = float(f"{math.sqrt(failing * working):.3g}")
        if working is not None:
            offers.append(f"  {'or ' if offers else ''}{_WORDS[name].format(working)}")
    return offers


def _listed(wishes: dict[str, float]) -> str:
    *first, last = [_WORDS[name].format(value) for name, value in wishes.items()] or [""]
    return f"{', '.join(first)} and {last}" if first else last
