"""What a config will really do, as data: the rules, rounded values, the cost of 6-bit phases."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import MmwaveWarning
from mmwave.firmware.chip_needs import required_board
from mmwave.firmware.limits import RuleResult
from mmwave.firmware.routes import firmware_of, plan
from mmwave.waveform.radar import Radar
from mmwave.waveform.radar_file import radar_to_dict

_ROUNDED_KEYS = (
    "start_frequency_ghz",
    "slope_mhz_per_us",
    "idle_us",
    "adc_start_us",
    "ramp_end_us",
    "sample_rate_ksps",
)


@dataclass(frozen=True)
class Setting:
    """A key of radar.toml. `asked` is None if the value before rounding is not known."""

    key: str
    asked: float | None
    played: float


@dataclass(frozen=True)
class PhaseRounding:
    """The 6-bit `codes` sent for each of `tx`, [tx][chirp], and what rounding to them costs.

    `spur_dbc` is the strongest false Doppler line of any TX, relative to that TX's own echo. It is
    None if the codes are exact. Errors of the phase shifters themselves come on top.
    """

    tx: tuple[int, ...]
    codes: tuple[tuple[int, ...], ...]
    worst_error_deg: float
    spur_dbc: float | None


@dataclass(frozen=True)
class ConfigReport:
    """What a firmware makes of a radar.

    Attributes:
        board: The board's name.
        firmware: The firmware's name.
        route: How it plays the code, such as "per-chirp phases", or None if it cannot.
        experimental: Whether no board is known to have run that route.
        findings: Each rule's name, its level ("ok", "warning" or "error") and its message.
        settings: Each value that the chip rounds, as asked and as played, in the unit of its key.
        phases: For each sub-frame, the 6-bit phase codes and the spur that their rounding causes.
    """

    board: str
    firmware: str
    route: str | None
    experimental: bool
    findings: tuple[RuleResult, ...]
    settings: tuple[Setting, ...]
    phases: tuple[PhaseRounding, ...]


def config_report(
    radar: Radar, *, asked: Mapping[str, Any] | None = None, experimental: bool = False
) -> ConfigReport:
    """Check a radar against its chip and firmware. A broken limit is listed, and not raised.

    Args:
        radar: It must name a board.
        asked: The tables of the radar.toml that it came from, to show values before rounding.
        experimental: Whether to allow the routes that are offered only on request.
    """
    board = required_board(radar)
    route, findings = plan(radar, experimental)
    return ConfigReport(
        board=board.name,
        firmware=firmware_of(radar),
        route=route.name if route else None,
        experimental=bool(route and route.caveat),
        findings=tuple(findings),
        settings=_settings(radar_to_dict(radar), asked or {}),
        phases=tuple(map(_phase_rounding, radar.subframes)),
    )


def _settings(played: Mapping[str, Any], asked: Mapping[str, Any]) -> tuple[Setting, ...]:
    def rows(prefix: str, keys: tuple[str, ...], wanted: Any, used: Any) -> list[Setting]:
        return [Setting(prefix + key, wanted.get(key), used[key]) for key in keys]

    settings = rows("", _ROUNDED_KEYS, asked.get("chirp", {}), played["chirp"])
    settings += rows("", ("period_ms",), asked.get("frame", {}), played["frame"])
    for number, later in enumerate(played.get("subframes", [])):
        wanted = asked["subframes"][number] if asked else {}
        chirp = wanted.get("chirp", asked.get("chirp", {}))
        settings += rows(f"subframes[{number}].", _ROUNDED_KEYS, chirp, later["chirp"])
        settings += rows(f"subframes[{number}].", ("start_ms",), wanted, later)
    return tuple(settings)


def rounding_errors(radar: Radar) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """How the played code differs from the ideal one.

    Gives the phase error in radians, [tx, chirp], and the power of the Doppler lines that it makes
    over each TX's own echo, [tx, line], in the order of an FFT.
    """
    tables = radar_to_dict(replace(radar, board=None))
    tables["mimo"] = {key: value for key, value in radar.mimo.items() if key != "phase_bits"}
    tables["mimo"]["rx"] = list(radar.rx)
    with warnings.catch_warnings():
        # Whatever the code has to warn of was said when the radar was loaded.
        warnings.simplefilter("ignore", MmwaveWarning)
        ideal = Radar.from_dict(tables).code
    length = math.lcm(ideal.period, radar.code.period)
    played = np.tile(radar.code.weights, length // radar.code.period)
    rows = [ideal.tx.index(tx) for tx in radar.tx]
    wanted = np.tile(ideal.weights[rows], length // ideal.period)
    error = np.angle(played * wanted.conj())
    wanted = np.abs(played) * np.exp(1j * np.angle(wanted))
    # An error that is the same on every chirp moves no power in Doppler.
    power = np.sum(np.abs(wanted) ** 2, axis=1, keepdims=True)
    common = np.sum(played * wanted.conj(), axis=1, keepdims=True) / power
    lines = np.abs(np.fft.fft(played - common * wanted)) ** 2 / (
        length * power * np.abs(common) ** 2
    )
    return error, lines


def _phase_rounding(radar: Radar) -> PhaseRounding:
    error, lines = rounding_errors(radar)
    return PhaseRounding(
        tx=radar.tx,
        codes=tuple(map(tuple, radar.chip_phase_codes.tolist())),
        worst_error_deg=round(float(np.degrees(np.abs(error).max())), 6),
        spur_dbc=float(10 * np.log10(lines.max())) if lines.max() > 1e-15 else None,
    )
