"""What a user can choose about processing, declared once for the library and the command.

The command builds its flags from `Settings`, so this module imports nothing slow until it is used.
"""

import math
from collections.abc import Iterable
from dataclasses import Field, dataclass, field, fields
from numbers import Real
from typing import Any, TypeVar

WINDOW_NAMES = ("rect", "hann", "hamming", "blackman", "blackman-harris")
CFAR_METHODS = ("ca", "go", "so", "os")
CFAR_AXES = ("auto", "doppler", "range", "both")
DETECTORS = ("match", "paper")
ANGLE_METHODS = ("beamforming", "esprit", "music", "capon")

_T = TypeVar("_T")


def _setting(default: _T, text: str, **rules: Any) -> _T:
    """A field with the help of its flag, and either the `names` or the `limits` that it allows."""
    return field(default=default, metadata={"help": text, **rules})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Choices for `Processor` and its parts. Each is also a flag of the command.

    Attributes:
        range_window: The window across a chirp's samples; see `processing.window`.
        doppler_window: The window across a frame's chirps.
        remove_clutter: Take out what repeats with the code, which includes all static echoes.
        repair: Repair other radars' bursts and lost chirps before detection.
        pfa: False alarms per cell of the folded range-Doppler map, on noise alone.
        cfar: The CFAR statistic: the mean of the training cells ("ca"), the greater or the smaller
            of their two sides' means ("go", "so"), or their median ("os").
        cfar_axis: Where the training cells lie. "auto" takes Doppler if that axis is long enough.
        training_cells: On each side of the cell under test, as far as the map has room.
        guard_cells: Cells left out on each side of the cell under test.
        min_range_m: Nearer points are dropped.
        max_range_m: Farther points are dropped.
        fov_azimuth_deg: The field of view's left and right edge. Points outside are dropped.
        fov_elevation_deg: Its lower and upper edge. An angle that is not measured drops no point.
        dense: Give a point for every cell over the threshold, at the cell's centre.
        extend_velocity: Also choose among the Doppler folds that only the phase across the array
            tells apart.
        targets_per_cell: The most targets to separate in one cell.
        model_error: The share of an echo's energy that the array may leave unexplained. By
            default 0.08, or what a calibration measured.
        detector: "match", or "paper" for the sequence test of Xu, Vorobyov and Yang.
        angles: The method that measures azimuth.
        sector_deg: The left and right edge of a sector. Of an empty-band DDMA, only the pulses
            that point into it are used.
        taper_db: With `sector_deg`, a Taylor taper across the TX with sidelobes this far down.

    Raises:
        ConfigError: A value has the wrong type or is out of its range.
    """

    range_window: str = _setting("hann", "Across the samples", names=WINDOW_NAMES)
    doppler_window: str = _setting("hann", "Across the chirps", names=WINDOW_NAMES)
    remove_clutter: bool = _setting(False, "Take out whatever stands still")
    repair: bool = _setting(True, "Repair other radars' bursts and lost chirps")
    pfa: float = _setting(1e-7, "False alarms per cell, on noise alone", limits=(1e-30, 0.1))
    cfar: str = _setting("os", "The noise statistic", names=CFAR_METHODS)
    cfar_axis: str = _setting("auto", "Where the training cells lie", names=CFAR_AXES)
    training_cells: int = _setting(16, "On each side", limits=(1, 256))
    guard_cells: int = _setting(2, "On each side", limits=(0, 256))
    min_range_m: float = _setting(0.0, "Leave out all that is nearer", limits=(0, math.inf))
    max_range_m: float = _setting(math.inf, "Leave out all that is farther", limits=(0, math.inf))
    fov_azimuth_deg: tuple[float, float] | None = _setting(
        None, "The field of view: drop points outside"
    )
    fov_elevation_deg: tuple[float, float] | None = _setting(None, "Likewise in elevation")
    dense: bool = _setting(False, "A point for every strong cell, not only for each peak")
    extend_velocity: bool = _setting(False, "For TDM: guess the Doppler fold from the array")
    targets_per_cell: int = _setting(3, "The most to separate in one cell, 1 to 4", limits=(1, 4))
    model_error: float | None = _setting(
        None,
        "The share of an echo that the array may leave unexplained; else 0.08, or as calibrated",
        limits=(0, 1),
    )
    detector: str = _setting("match", "What finds the targets", names=DETECTORS)
    angles: str = _setting("beamforming", "What measures azimuth", names=ANGLE_METHODS)
    sector_deg: tuple[float, float] | None = _setting(
        None, "Use only the pulses of an empty-band DDMA that point into this sector"
    )
    taper_db: float | None = _setting(
        None, "With --sector-deg: a Taylor taper's sidelobes", limits=(14, 60)
    )

    def __post_init__(self) -> None:
        for setting in fields(Settings):
            value = getattr(self, setting.name)
            if value is not None or setting.default is not None:
                object.__setattr__(self, setting.name, _checked(setting, value))
        if self.max_range_m < self.min_range_m:
            least = f"Give at least min_range_m, {self.min_range_m:g}."
            raise _error(f"max_range_m is {self.max_range_m:g}. {least}")
        if self.taper_db is not None and self.sector_deg is None:
            raise _error("taper_db shapes the beams of a sector. Give sector_deg too.")


def _checked(setting: Field[Any], value: Any) -> Any:
    """`value` in the setting's own type. NumPy's scalars count as Python's."""
    from mmwave.tables import suggest

    key, rules = setting.name, setting.metadata
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if "names" in rules:
        if (name := str(value).lower()) not in rules["names"]:
            raise _error(f"{key} is '{name}'. {suggest(name, rules['names'])}")
        return name
    if setting.type is bool:
        if not (isinstance(value, int) and value in (0, 1)):
            raise _error(f"{key} is {value!r}. Give True or False.")
        return bool(value)
    if "limits" in rules:
        (least, most), is_whole = rules["limits"], setting.type is int
        if not (_is_number(value) and least <= value <= most) or (is_whole and value % 1):
            shown = f"{value:g}" if _is_number(value) else repr(value)
            kind = "a whole number" if is_whole else "a value"
            raise _error(f"{key} is {shown}. Give {kind} from {least:g} to {most:g}.")
        return int(value) if is_whole else float(value)
    edges = list(value) if isinstance(value, Iterable) else [value]
    if not (len(edges) == 2 and all(map(_is_number, edges)) and -90 <= edges[0] < edges[1] <= 90):
        sides = "lower and upper" if "elevation" in key else "left and right"
        raise _error(f"{key} is {value!r}. Give its {sides} edge, from -90 to 90.")
    return tuple(map(float, edges))


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _error(text: str) -> Exception:
    from mmwave.errors import ConfigError

    return ConfigError(text)
