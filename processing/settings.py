"""What a user can choose about processing."""

import math
from dataclasses import dataclass

from mmwave.errors import ConfigError
from mmwave.tables import suggest
from processing.windows import WINDOWS

CFAR_METHODS = ("ca", "go", "so", "os")
CFAR_AXES = ("auto", "doppler", "range", "both")
DETECTORS = ("match", "paper")
ANGLE_METHODS = ("beamforming", "esprit", "music", "capon")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Choices for `Processor` and its stages. docs/processing.md explains each."""

    range_window: str = "hann"
    doppler_window: str = "hann"
    remove_clutter: bool = False
    pfa: float = 1e-7
    """False alarms per cell of the folded range-Doppler map, on noise alone."""
    cfar: str = "os"
    cfar_axis: str = "auto"
    training_cells: int = 16
    """On each side of the cell under test, as far as the map has room."""
    guard_cells: int = 2
    min_range_m: float = 0.0
    max_range_m: float = math.inf
    extend_velocity: bool = False
    """Also choose among the Doppler folds that only the phase across the array tells apart."""
    targets_per_cell: int = 3
    model_error: float | None = None
    """The share of an echo's energy that the array may leave unexplained: by default 0.08, or
    what a calibration measured."""
    detector: str = "match"
    angles: str = "beamforming"
    sector_deg: tuple[float, float] | None = None
    """Select at the receiver the pulses of an empty-band DDMA that point into this sector."""
    taper_db: float | None = None
    """With `sector_deg`: a Taylor taper across the TX, with sidelobes this far down."""

    def __post_init__(self) -> None:
        for key, names in (
            ("range_window", WINDOWS),
            ("doppler_window", WINDOWS),
            ("cfar", CFAR_METHODS),
            ("cfar_axis", CFAR_AXES),
            ("detector", DETECTORS),
            ("angles", ANGLE_METHODS),
        ):
            name = str(getattr(self, key)).lower()
            if name not in names:
                raise ConfigError(f"{key} is '{name}'. {suggest(name, names)}")
            object.__setattr__(self, key, name)
        for key, least, most in (
            ("pfa", 1e-30, 0.1),
            ("training_cells", 1, 256),
            ("guard_cells", 0, 256),
            ("min_range_m", 0, math.inf),
            ("max_range_m", self.min_range_m, math.inf),
            ("targets_per_cell", 1, 4),
            ("model_error", 0, 1),
            ("taper_db", 14, 60),
        ):
            value = getattr(self, key)
            if value is not None and not least <= value <= most:
                raise ConfigError(f"{key} is {value:g}. Give a value from {least:g} to {most:g}.")
        if self.taper_db is not None and self.sector_deg is None:
            raise ConfigError("taper_db shapes the beams of a sector. Give sector_deg too.")
        if self.sector_deg is not None:
            edges = tuple(map(float, self.sector_deg))
            if len(edges) != 2 or not -90 <= edges[0] < edges[1] <= 90:
                raise ConfigError(
                    f"sector_deg is {list(edges)}. Give its left and right edge, within -90 to 90."
                )
            object.__setattr__(self, "sector_deg", edges)
