"""The [mimo] table of radar.toml: from a scheme's name to its `Code`, and back."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.tables import AnyCase, Number, Table, Whole, suggest, validate
from mmwave.waveform import binary_codes, codes
from mmwave.waveform.array import Positions
from mmwave.waveform.beamspace import beams, fast_time
from mmwave.waveform.beamspace.patterns import sector_sin
from mmwave.waveform.beamspace.report import aimed_sector, assess_code
from mmwave.waveform.chirp import tidy
from mmwave.waveform.codes import MAX_PERIOD, PHASE_BITS, Code

_Sine = Annotated[Number, Field(ge=-1, le=1)]
_OneOrMore = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
_MOST_BACKOFF_DB = 100
_OFF_GRID_STEPS = 0.01
"""How far a stored beam may lie from the grid of `bands`, for the digits that a file drops."""
_STALE_MARGIN_SIN = 0.005
"""How far stored beams may miss their sector, for the same reason."""


class MimoTable(Table):
    scheme: Annotated[str, AnyCase]
    tx: Annotated[list[Whole], Field(min_length=1, max_length=256)] | None = None
    rx: Annotated[list[Whole], Field(min_length=1, max_length=256)] | None = None
    phase_bits: Annotated[Whole, Field(ge=1, le=16)] | None = None
    backoff_db: (
        Annotated[list[Annotated[Number, Field(ge=0, le=_MOST_BACKOFF_DB)]], _OneOrMore] | None
    ) = None
    bands: Annotated[Whole, Field(ge=1, le=MAX_PERIOD)] | None = None
    tx_bands: list[Whole] | None = None
    doppler_offset: Annotated[Literal["zero", "centred"], AnyCase] | None = None
    sector_deg: list[Number] | None = None
    beams_sin: Annotated[list[_Sine], Field(min_length=1, max_length=MAX_PERIOD)] | None = None
    period: Annotated[Whole, Field(ge=1, le=MAX_PERIOD)] | None = None
    taper_db: Annotated[Number, Field(ge=14, le=60)] | None = None
    phases_deg: list[list[Number]] | None = None
    gains: list[list[Number]] | None = None


class Antennas(NamedTuple):
    """What a scheme is built for. Positions are by antenna number, or None if unknown."""

    tx: tuple[int, ...]
    tx_wavelengths: Positions | None
    rx_wavelengths: Positions | None
    tx_signs: tuple[int, ...] = ()


class Scheme(NamedTuple):
    """How to build a code, the [mimo] keys that it takes, and how a TI chip rounds it."""

    build: Callable[[MimoTable, Antennas], Code]
    keys: tuple[str, ...] = ()
    for_chip: Callable[[Code], Code] = lambda code: code.rounded().backed_off()


def _single(table: MimoTable, antennas: Antennas) -> Code:
    if table.tx and len(table.tx) > 1:
        raise ConfigError(f"The scheme 'single' takes one TX, but tx is {table.tx}. List one.")
    return codes.tdm(antennas.tx[:1])


def _ddma(table: MimoTable, antennas: Antennas) -> Code:
    count = len(antennas.tx)
    if table.bands is None:
        raise ConfigError(
            f"mimo.bands is missing. For {count} TX, give more than {count} bands to measure the "
            "whole velocity span; powers of two have exact phase codes."
        )
    tx_bands = range(count) if table.tx_bands is None else table.tx_bands
    code = codes.ddma(antennas.tx, table.bands, tx_bands, table.doppler_offset == "centred")
    if table.phases_deg is None:
        return code
    played = _custom(table, antennas)
    step = 2 * np.pi / 2**PHASE_BITS
    if played.period != code.period or np.abs(np.angle(played.weights / code.weights)).max() > step:
        raise ConfigError(
            "mimo.phases_deg is more than a step of the phase shifter from the DDMA code that "
            "bands and tx_bands give. Remove it, or use the scheme 'custom'."
        )
    return played


def _custom(table: MimoTable, antennas: Antennas) -> Code:
    if table.phases_deg is None:
        raise ConfigError("mimo.phases_deg is missing. Give one row of phases for each TX.")
    turns = [[phase / 360 for phase in row] for row in table.phases_deg]
    return Code.from_rows(antennas.tx, turns, table.gains)


def _tb_ddma(table: MimoTable, antennas: Antennas) -> Code:
    tx, rx = _steerable_positions(table, antennas)
    sector = None if table.sector_deg is None else sector_sin(table.sector_deg)
    taper = beams.taylor_taper(tx, table.taper_db) if table.taper_db else None
    if table.beams_sin:
        chosen = tuple(table.beams_sin)
        _check_stored_period(table, "beams_sin", len(chosen))
        steps = [beam * (table.bands or 0) / 2 for beam in chosen]
        if any(abs(step - round(step)) > _OFF_GRID_STEPS for step in steps):
            raise ConfigError(
                f"mimo.beams_sin does not lie on the grid 2k / {table.bands} that mimo.bands asks "
                "for. Remove one of the two."
            )
    elif table.bands:
        count = table.period or 1 << (len(tx) - 1).bit_length()
        chosen = beams.grid_beams(table.bands, count, sum(sector or ()) / 2)
    elif sector:
        chosen = beams.design_beams(tx, rx, sector, table.period, taper)
    else:
        raise ConfigError(
            "The scheme 'tb-ddma' needs beams. Give sector_deg = [-15, 15] to have them "
            "designed, or beams_sin with the sine of each chirp's azimuth."
        )
    code = beams.tb_ddma(antennas.tx, tx, chosen, taper)
    return replace(code, recipe=_given(table.model_copy(update={"beams_sin": list(chosen)})))


def _fast_time(table: MimoTable, antennas: Antennas) -> Code:
    tx, _ = _steerable_positions(table, antennas)
    if table.sector_deg is None:
        raise ConfigError("mimo.sector_deg is missing. Give the sector to light, as [-15, 15].")
    sector_sin(table.sector_deg)
    if table.phases_deg is None and table.gains is None:
        design = fast_time.design_fast_time(tx, table.sector_deg, waveforms=table.period or 2)
        magnitudes = np.abs(design.matrix)
        weights = {
            "phases_deg": np.round(np.angle(design.matrix, deg=True) % 360, 4).tolist(),
            "gains": np.round(magnitudes / magnitudes.max(), 7).tolist(),
        }
        table = table.model_copy(update=weights)
    code = _custom(table, antennas)
    _check_stored_period(table, "phases_deg", len((table.phases_deg or [])[0]))
    return replace(code, recipe=_given(table))


def _check_stored_period(table: MimoTable, key: str, length: int) -> None:
    if table.period not in (None, length):
        raise ConfigError(
            f"mimo.period is {table.period}, but mimo.{key} holds {length} chirps. Remove period "
            "to play them, or remove the stored design to have a new one made."
        )


def _binary(make: Callable[[tuple[int, ...], int | None], Code]) -> Scheme:
    return Scheme(lambda table, antennas: make(antennas.tx, table.period), ("period",))


def _positions(table: MimoTable, antennas: Antennas) -> tuple[Positions, Positions]:
    """Where the TX and the RX in use are."""
    if antennas.tx_wavelengths is None or antennas.rx_wavelengths is None:
        raise ConfigError(
            f"The scheme '{table.scheme}' needs the antenna positions. Name a board, or give an "
            "[array] table."
        )
    # Radar itself refuses an RX that the array does not have.
    rx = tuple(xz for n, xz in enumerate(antennas.rx_wavelengths) if n in (table.rx or [n]))
    return tuple(antennas.tx_wavelengths[n] for n in antennas.tx), rx or antennas.rx_wavelengths


def _steerable_positions(table: MimoTable, antennas: Antennas) -> tuple[Positions, Positions]:
    tx, rx = _positions(table, antennas)
    if len({x for x, _ in tx}) < 2:
        raise ConfigError(
            f"TX {list(antennas.tx)} all lie at x = {tx[0][0]:g} wavelengths, so they cannot "
            "steer a beam in azimuth. Use TX that lie side by side, or the scheme 'ddma'."
        )
    return tx, rx


def _given(table: MimoTable) -> dict[str, Any]:
    given = table.model_dump(exclude_none=True, exclude={"rx"})
    if table.backoff_db and len(table.backoff_db) == 1:
        given["backoff_db"] = table.backoff_db[0]
    return given


SCHEMES = {
    "single": Scheme(_single),
    "tdm": Scheme(lambda _, antennas: codes.tdm(antennas.tx)),
    "hadamard": Scheme(lambda _, antennas: codes.hadamard(antennas.tx)),
    "bpm": Scheme(lambda _, antennas: codes.hadamard(antennas.tx)),
    "ddma": Scheme(_ddma, ("bands", "tx_bands", "doppler_offset", "phases_deg")),
    "tb-ddma": Scheme(_tb_ddma, ("sector_deg", "beams_sin", "period", "bands", "taper_db")),
    "tb-fast-time": Scheme(
        _fast_time, ("sector_deg", "period", "phases_deg", "gains"), fast_time.round_to_profiles
    ),
    "barker": _binary(binary_codes.barker),
    "gold": _binary(binary_codes.gold),
    "apas": _binary(binary_codes.apas),
    "custom": Scheme(_custom, ("phases_deg", "gains")),
}
_COMMON_KEYS = ("scheme", "tx", "rx", "phase_bits", "backoff_db")


def build_code(table: MimoTable, antennas: Antennas, on_chip: bool) -> Code:
    """The code that a [mimo] table describes, rounded as a TI chip plays it if `on_chip`.

    Where a code's worth depends on the array, there is a warning for each way it falls short.
    """
    code = _build(table, antennas, on_chip)
    sector = aimed_sector(code.recipe)
    # An empty band gives the fold on any array.
    if antennas.tx_wavelengths and (sector or (table.scheme != "ddma" and code.folds > 1)):
        tx, rx = map(np.array, _positions(table, antennas._replace(tx=code.tx)))
        whole_span = table.scheme == "tb-ddma"
        report = assess_code(code, tx, rx, sector, on_chip=on_chip, whole_span=whole_span)
        for text in (*_stale_beams(table), *report.warnings):
            warnings.warn(text, MmwaveWarning, stacklevel=2)
    return code


def _stale_beams(table: MimoTable) -> Iterator[str]:
    """A warning if sector_deg seems to have been edited after the beams were stored."""
    if table.sector_deg is None or table.beams_sin is None or table.bands:
        return
    left, right = sector_sin(table.sector_deg)
    margins = min(table.beams_sin) - left, right - max(table.beams_sin)
    widest = (right - left) / 2 * (1 - min(beams.SPREADS) * (1 - 1 / len(table.beams_sin)))
    if not all(-_STALE_MARGIN_SIN < margin < widest + _STALE_MARGIN_SIN for margin in margins):
        yield (
            f"mimo.beams_sin is played as it stands, but does not fit sector_deg = "
            f"{table.sector_deg}. Remove beams_sin to have beams designed for that sector, or "
            "remove sector_deg."
        )


def _build(table: MimoTable, antennas: Antennas, on_chip: bool) -> Code:
    if table.scheme not in SCHEMES:
        raise ConfigError(
            f"The scheme '{table.scheme}' is not known. {suggest(table.scheme, SCHEMES)}"
        )
    scheme = SCHEMES[table.scheme]
    given = _given(table)
    if stray := [key for key in given if key not in _COMMON_KEYS + scheme.keys]:
        raise ConfigError(
            f"mimo.{stray[0]} does not apply to the scheme '{table.scheme}'. "
            "Remove it or change the scheme."
        )
    code = scheme.build(table, antennas)
    # A scheme that designs something leaves the result in the recipe, so it is never redesigned.
    recipe = dict(code.recipe) or given
    recipe["tx"] = [number for number in antennas.tx if number in code.tx]
    # Beams and listed phases are as the data shows them. The other schemes name what the chip
    # plays, to which an inverted feed adds half a turn.
    if antennas.tx_signs and not recipe.keys() & {"beams_sin", "phases_deg"}:
        code = codes.scaled(code, [antennas.tx_signs[number] for number in code.tx])
    if table.backoff_db is not None:
        code = codes.scaled(code, _backoff_gains(table.backoff_db, recipe["tx"]))
    if table.phase_bits:
        code = code.rounded(table.phase_bits)
    if on_chip:
        code = scheme.for_chip(code)
    return replace(code, recipe=recipe)


def _backoff_gains(backoff_db: list[float], tx: list[int]) -> list[float]:
    """Amplitudes in order of TX number, from one back-off for all or one for each listed TX."""
    if len(backoff_db) not in (1, len(tx)):
        raise ConfigError(
            f"mimo.backoff_db has {len(backoff_db)} values. Give one, or one for each of the "
            f"{len(tx)} TX."
        )
    by_tx = sorted(zip(tx, backoff_db * len(tx), strict=False))
    return [10 ** (-decibels / 20) for _, decibels in by_tx]


def describe_code(code: Code, antennas: Antennas, on_chip: bool) -> dict[str, Any]:
    """The plainest [mimo] table that gives exactly this code."""
    for recipe in _likely_recipes(code):
        try:
            table = validate(MimoTable, recipe)
            if _build(table, antennas._replace(tx=tuple(recipe["tx"])), on_chip) == code:
                return recipe
        except ConfigError:
            continue
    recipe = {"scheme": "custom", "tx": list(code.tx)}
    recipe["phases_deg"] = _phases_deg(code)
    if np.min(code.gains) < 1:
        recipe["gains"] = [list(map(tidy, row)) for row in code.gains]
    return recipe


def _phases_deg(code: Code) -> list[list[float]]:
    return [[round(turn * 360, 10) for turn in row] for row in code.turns]


def _likely_recipes(code: Code) -> Iterator[dict[str, Any]]:
    if code.recipe:
        yield dict(code.recipe)
    backoff_db = {
        number: round(-20 * math.log10(max(gains)))
        for number, gains in zip(code.tx, code.gains, strict=True)
    }
    for recipe in _named_recipes(code):
        listed = [backoff_db[number] for number in recipe["tx"]]
        if any(listed):
            recipe = recipe | {"backoff_db": listed if len(set(listed)) > 1 else listed[0]}
        yield recipe


def _named_recipes(code: Code) -> Iterator[dict[str, Any]]:
    tx = list(code.tx)
    yield {"scheme": "single", "tx": tx}
    first_chirps = np.argmax(np.array(code.gains), axis=1)
    yield {"scheme": "tdm", "tx": [tx[row] for row in np.argsort(first_chirps)]}
    yield {"scheme": "hadamard", "tx": tx}
    tx_bands = np.argmax(np.abs(np.fft.fft(code.weights)), axis=1).tolist()
    as_ddma = {"scheme": "ddma", "tx": tx, "bands": code.period, "tx_bands": tx_bands}
    yield as_ddma
    yield as_ddma | {"phase_bits": PHASE_BITS}
    yield as_ddma | {"phases_deg": _phases_deg(code)}
