"""The [mimo] table of radar.toml: from a scheme's name to its `Code`, and back."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from mmwave.errors import ConfigError
from mmwave.tables import AnyCase, Number, Table, Whole, suggest, validate
from mmwave.waveform import codes
from mmwave.waveform.array import Positions
from mmwave.waveform.chirp import tidy
from mmwave.waveform.codes import MAX_PERIOD, PHASE_BITS, Code


class MimoTable(Table):
    scheme: Annotated[str, AnyCase]
    tx: Annotated[list[Whole], Field(min_length=1, max_length=256)] | None = None
    rx: Annotated[list[Whole], Field(min_length=1, max_length=256)] | None = None
    phase_bits: Annotated[Whole, Field(ge=1, le=16)] | None = None
    bands: Annotated[Whole, Field(ge=1, le=MAX_PERIOD)] | None = None
    tx_bands: list[Whole] | None = None
    doppler_offset: Annotated[Literal["zero", "centred"], AnyCase] | None = None
    phases_deg: list[list[Number]] | None = None
    gains: list[list[Number]] | None = None


class Antennas(NamedTuple):
    """What a scheme is built for. Positions are by antenna number, or None if unknown."""

    tx: tuple[int, ...]
    tx_wavelengths: Positions | None
    rx_wavelengths: Positions | None


class Scheme(NamedTuple):
    build: Callable[[MimoTable, Antennas], Code]
    keys: tuple[str, ...] = ()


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
    return codes.ddma(antennas.tx, table.bands, tx_bands, table.doppler_offset == "centred")


def _custom(table: MimoTable, antennas: Antennas) -> Code:
    if table.phases_deg is None:
        raise ConfigError("mimo.phases_deg is missing. Give one row of phases for each TX.")
    turns = [[phase / 360 for phase in row] for row in table.phases_deg]
    return Code.from_rows(antennas.tx, turns, table.gains)


SCHEMES = {
    "single": Scheme(_single),
    "tdm": Scheme(lambda _, antennas: codes.tdm(antennas.tx)),
    "hadamard": Scheme(lambda _, antennas: codes.hadamard(antennas.tx)),
    "bpm": Scheme(lambda _, antennas: codes.hadamard(antennas.tx)),
    "ddma": Scheme(_ddma, ("bands", "tx_bands", "doppler_offset")),
    "custom": Scheme(_custom, ("phases_deg", "gains")),
}
_COMMON_KEYS = ("scheme", "tx", "rx", "phase_bits")


def build_code(table: MimoTable, antennas: Antennas, on_chip: bool) -> Code:
    """The code that a [mimo] table describes, rounded as a TI chip plays it if `on_chip`."""
    if table.scheme not in SCHEMES:
        raise ConfigError(
            f"The scheme '{table.scheme}' is not known. {suggest(table.scheme, SCHEMES)}"
        )
    scheme = SCHEMES[table.scheme]
    given = table.model_dump(exclude_none=True, exclude={"rx"})
    if stray := [key for key in given if key not in _COMMON_KEYS + scheme.keys]:
        raise ConfigError(
            f"mimo.{stray[0]} does not apply to the scheme '{table.scheme}'. "
            "Remove it or change the scheme."
        )
    code = scheme.build(table, antennas)
    # A scheme that designs something leaves the result in the recipe, so it is never redesigned.
    recipe = dict(code.recipe) or given
    recipe["tx"] = [number for number in antennas.tx if number in code.tx]
    if table.phase_bits:
        code = code.rounded(table.phase_bits)
    if on_chip:
        code = code.rounded().backed_off()
    return replace(code, recipe=recipe)


def describe_code(code: Code, antennas: Antennas, on_chip: bool) -> dict[str, Any]:
    """The plainest [mimo] table that gives exactly this code."""
    for recipe in _likely_recipes(code):
        try:
            table = validate(MimoTable, recipe)
            if build_code(table, antennas._replace(tx=tuple(recipe["tx"])), on_chip) == code:
                return recipe
        except ConfigError:
            continue
    recipe = {"scheme": "custom", "tx": list(code.tx)}
    recipe["phases_deg"] = [[round(turn * 360, 10) for turn in row] for row in code.turns]
    if np.min(code.gains) < 1:
        recipe["gains"] = [list(map(tidy, row)) for row in code.gains]
    return recipe


def _likely_recipes(code: Code) -> Iterator[dict[str, Any]]:
    tx = list(code.tx)
    if code.recipe:
        yield dict(code.recipe)
    yield {"scheme": "single", "tx": tx}
    first_chirps = np.argmax(np.array(code.gains), axis=1)
    yield {"scheme": "tdm", "tx": [tx[row] for row in np.argsort(first_chirps)]}
    yield {"scheme": "hadamard", "tx": tx}
    tx_bands = np.argmax(np.abs(np.fft.fft(code.weights)), axis=1).tolist()
    as_ddma = {"scheme": "ddma", "tx": tx, "bands": code.period, "tx_bands": tx_bands}
    yield as_ddma
    yield as_ddma | {"phase_bits": PHASE_BITS}
