"""radar.toml: its keys, and the way to a `Radar` and back."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import Field, StrictBool

from mmwave.errors import ConfigError
from mmwave.tables import AnyCase, Number, Table, Whole, validate
from mmwave.waveform.array import AntennaArray
from mmwave.waveform.boards import TIME_STEP_S, Board, build_adc, find_board, find_firmware
from mmwave.waveform.chirp import Chirp, tidy
from mmwave.waveform.codes import MAX_PERIOD, Code
from mmwave.waveform.radar import Radar, Subframe
from mmwave.waveform.schemes import Antennas, MimoTable, build_code

FORMAT_VERSION = 1

_Positive = Annotated[Number, Field(gt=0, le=1e12)]
_IdleTimes = Annotated[list[Annotated[Number, Field(ge=0, le=1e7)]], Field(max_length=MAX_PERIOD)]
_Positions = Annotated[list[tuple[Number, Number]], Field(min_length=1, max_length=256)]


class ChirpTable(Table):
    start_frequency_ghz: Number
    slope_mhz_per_us: Number
    idle_us: Number
    adc_start_us: Number
    ramp_end_us: Number
    samples: Annotated[Whole, Field(le=2**31)]
    sample_rate_ksps: Number
    tx_start_us: Annotated[Number, Field(ge=-1e6, le=1e6)] = 0
    rx_gain: Annotated[Whole, Field(ge=0, le=255)] = 30
    hpf1: Annotated[Whole, Field(ge=0, le=2**32)] = 0
    hpf2: Annotated[Whole, Field(ge=0, le=2**32)] = 0


# Key in the file: field of `Chirp`, and the key's unit in SI.
_CHIRP_KEYS: dict[str, tuple[str, float]] = {
    "start_frequency_ghz": ("start_frequency_hz", 1e9),
    "slope_mhz_per_us": ("slope_hz_per_s", 1e12),
    "idle_us": ("idle_s", 1e-6),
    "adc_start_us": ("adc_start_s", 1e-6),
    "ramp_end_us": ("ramp_end_s", 1e-6),
    "samples": ("samples", 1),
    "sample_rate_ksps": ("sample_rate_hz", 1e3),
    "tx_start_us": ("tx_start_s", 1e-6),
    "rx_gain": ("rx_gain", 1),
    "hpf1": ("hpf1", 1),
    "hpf2": ("hpf2", 1),
}


class FrameTable(Table):
    chirps: Whole
    period_ms: _Positive
    extra_idle_us: _IdleTimes = Field(default_factory=list)


class ArrayTable(Table):
    tx_wavelengths: _Positions | None = None
    rx_wavelengths: _Positions | None = None
    tx_signs: list[Whole] | None = None
    rx_signs: list[Whole] | None = None
    reference_frequency_ghz: Annotated[Number, Field(ge=0.1, le=1000)] | None = None


class AdcTable(Table):
    format: Annotated[Literal["complex", "real"], AnyCase] | None = None
    lanes: Whole | None = None
    iq_order: Annotated[Literal["iq", "qi"], AnyCase] | None = None
    bits: Whole | None = None
    interleaved: StrictBool | None = None
    reordered: StrictBool | None = None
    image_band: StrictBool | None = None
    rdif: StrictBool | None = None


class SubframeTable(Table):
    """A block of chirps after the first. What it leaves out is as in the first."""

    chirps: Whole
    start_ms: _Positive | None = None
    extra_idle_us: _IdleTimes | None = None
    chirp: ChirpTable | None = None
    mimo: MimoTable | None = None


class RadarTable(Table):
    format_version: Annotated[Whole, Field(ge=1)] = FORMAT_VERSION
    board: str | None = None
    firmware: str | None = None
    phase_sign: Whole = -1
    round_to_chip: StrictBool = True
    chirp: ChirpTable
    frame: FrameTable
    mimo: MimoTable
    array: ArrayTable | None = None
    adc: AdcTable = AdcTable()
    subframes: list[SubframeTable] = Field(default_factory=list, max_length=15)


def radar_from_dict(tables: Mapping[str, Any]) -> Radar:
    """The radar that the keys of a radar.toml describe."""
    version = tables.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise ConfigError(
            f"format_version is {version}, but this release reads up to {FORMAT_VERSION}. "
            "Upgrade mmwave-ddma."
        )
    table = validate(RadarTable, tables)
    board = find_board(table.board) if table.board is not None else None
    firmware = find_firmware(table.firmware) if table.firmware is not None else None
    firmware = firmware or (board.default_firmware if board else None)
    array = _array(table.array, board)
    chip = board.chip if board and table.round_to_chip else None

    def chirp_of(keys: ChirpTable) -> Chirp:
        chirp = Chirp(**{name: getattr(keys, k) * unit for k, (name, unit) in _CHIRP_KEYS.items()})
        return chip.round_chirp(chirp) if chip else chirp

    def seconds(milliseconds: float) -> float:
        return chip.round_period(milliseconds / 1e3) if chip else milliseconds / 1e3

    def extra_idle_s(given_us: list[float] | None) -> tuple[float, ...]:
        times_s = (
            us * 1e-6 for us in (table.frame.extra_idle_us if given_us is None else given_us)
        )
        return tuple(round(s / TIME_STEP_S) * TIME_STEP_S if chip else s for s in times_s)

    chirp, code = chirp_of(table.chirp), _code(table.mimo, array, board)
    first = Subframe(chirp, table.frame.chirps, code, 0, extra_idle_s(None))
    blocks = [first]
    for later in table.subframes:
        if later.mimo and later.mimo.rx is not None:
            raise ConfigError("A sub-frame cannot have its own rx. Set rx in the first [mimo].")
        blocks.append(
            Subframe(
                chirp_of(later.chirp) if later.chirp else chirp,
                later.chirps,
                _code(later.mimo, array, board) if later.mimo else code,
                blocks[-1].end_s if later.start_ms is None else seconds(later.start_ms),
                extra_idle_s(later.extra_idle_us),
            )
        )
    notes = []
    if board and board.unverified and array == board.array:
        notes.append(board.unverified)
    if array is None and table.mimo.rx is None:
        notes.append("Four RX are assumed. List them as rx in [mimo] if there are more or fewer.")
    return Radar(
        chirp=first.chirp,
        chirps=first.chirps,
        frame_period_s=seconds(table.frame.period_ms),
        code=first.code,
        adc=build_adc(board, firmware, **table.adc.model_dump(exclude_none=True)),
        rx=tuple(table.mimo.rx or range(len(array.rx) if array else 4)),
        array=array,
        board=board,
        later_subframes=tuple(blocks[1:]),
        firmware=firmware,
        phase_sign=table.phase_sign,
        notes=tuple(notes),
        extra_idle_s=first.extra_idle_s,
    )


def _array(table: ArrayTable | None, board: Board | None) -> AntennaArray | None:
    base = board.array if board else None
    if table is None:
        return base
    tx = table.tx_wavelengths or (base.tx if base else None)
    rx = table.rx_wavelengths or (base.rx if base else None)
    if tx is None or rx is None:
        raise ConfigError("Without a board, [array] needs both tx_wavelengths and rx_wavelengths.")
    signs = table.rx_signs or (base.rx_signs if base and not table.rx_wavelengths else ())
    reference_hz = table.reference_frequency_ghz and tidy(table.reference_frequency_ghz * 1e9)
    if base and not (reference_hz or (table.tx_wavelengths and table.rx_wavelengths)):
        reference_hz = base.reference_frequency_hz
    tx_signs = table.tx_signs or (base.tx_signs if base and not table.tx_wavelengths else ())
    return AntennaArray(tuple(tx), tuple(rx), tuple(signs), reference_hz, tuple(tx_signs))


def _code(table: MimoTable, array: AntennaArray | None, board: Board | None) -> Code:
    if array is None:
        if table.tx is None and table.scheme != "single":
            raise ConfigError(
                "The TX are unknown. Name a board, give an [array], or list tx in [mimo]."
            )
        return build_code(table, Antennas(tuple(table.tx or [0]), None, None), on_chip=False)
    tx = tuple(table.tx or range(len(array.tx)))
    if not set(tx) <= set(range(len(array.tx))):
        raise ConfigError(
            f"mimo.tx is {list(tx)}, but there are {len(array.tx)} TX. "
            f"Number them from 0 to {len(array.tx) - 1}."
        )
    antennas = Antennas(tx, array.tx, array.rx, array.tx_signs)
    return build_code(table, antennas, on_chip=board is not None)


def radar_to_dict(radar: Radar) -> dict[str, Any]:
    """The keys of a radar.toml. The sample layout is spelled out, so no default can change it."""
    tables: dict[str, Any] = {"format_version": FORMAT_VERSION}
    if radar.board:
        tables["board"] = radar.board.name
        chip = radar.board.chip
        times_s = (radar.frame_period_s, *radar.subframe_starts_s)
        if any(chip.round_chirp(part.chirp) != part.chirp for part in radar.subframes) or any(
            chip.round_period(time_s) != time_s for time_s in times_s
        ):
            tables["round_to_chip"] = False
    if radar.firmware:
        tables["firmware"] = radar.firmware
    if radar.phase_sign != -1:
        tables["phase_sign"] = radar.phase_sign
    tables["chirp"] = _chirp_keys(radar.chirp)
    tables["frame"] = {"chirps": radar.chirps, "period_ms": _plain(radar.frame_period_s * 1e3)}
    tables["frame"] |= _spacing_keys(radar, radar)
    tables["mimo"] = radar.mimo | {"rx": list(radar.rx)}
    if radar.array and not (radar.board and radar.board.array == radar.array):
        tables["array"] = {
            "tx_wavelengths": radar.array.tx,
            "rx_wavelengths": radar.array.rx,
            "rx_signs": radar.array.rx_signs,
        }
        if -1 in radar.array.tx_signs:
            tables["array"]["tx_signs"] = radar.array.tx_signs
        if reference_hz := radar.array.reference_frequency_hz:
            tables["array"]["reference_frequency_ghz"] = _plain(reference_hz / 1e9)
    tables["adc"] = asdict(radar.adc)
    if not radar.adc.rdif and not (radar.board and build_adc(radar.board, radar.firmware).rdif):
        del tables["adc"]["rdif"]
    if radar.later_subframes:
        tables["subframes"] = [
            {
                "chirps": part.chirps,
                "start_ms": _plain(start_s * 1e3),
                **_spacing_keys(part, radar),
                "chirp": _chirp_keys(part.chirp),
                "mimo": part.mimo,
            }
            for part, start_s in zip(radar.subframes[1:], radar.subframe_starts_s[1:], strict=True)
        ]
    return tables


def radar_to_toml(radar: Radar) -> str:
    text = tomli_w.dumps(radar_to_dict(radar), indent=0)
    # tomli-w puts every list item on a line of its own; a row of phases reads better on one.
    return text.replace("[\n", "[").replace(",\n]", "]").replace(",\n", ", ")


def _spacing_keys(part: Radar, first: Radar) -> dict[str, list[float]]:
    """A sub-frame that leaves the key out takes the first one's, so it must then say `[]`."""
    times_us = [_plain(extra_s * 1e6) for extra_s in part.extra_idle_s]
    return {"extra_idle_us": times_us} if times_us or first.extra_idle_s else {}


def _chirp_keys(chirp: Chirp) -> dict[str, float]:
    keys = {key: _plain(getattr(chirp, name) / unit) for key, (name, unit) in _CHIRP_KEYS.items()}
    return {
        key: value for key, value in keys.items() if value != ChirpTable.model_fields[key].default
    }


def _plain(value: float) -> float:
    value = tidy(value)
    return int(value) if value.is_integer() else value
