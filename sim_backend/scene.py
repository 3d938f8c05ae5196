"""scene.toml: point targets, noise, and the faults of the hardware that sees them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from mmwave.errors import ConfigError
from mmwave.tables import Number, Table, Whole, read_toml, suggest, validate

FORMAT_VERSION = 1

_Angle = Annotated[Number, Field(ge=-90, le=90)]
_Decibels = Annotated[Number, Field(ge=-200, le=200)]


class Target(Table):
    """A point that moves along its line of sight. `range_m` holds at the middle of frame 0.

    `snr_db` is for one sample, one RX and one TX. With `swerling` = 1 the echo is drawn anew for
    each frame, with that mean power.
    """

    name: str = ""
    range_m: Annotated[Number, Field(gt=0, le=1e7)]
    velocity_m_s: Annotated[Number, Field(ge=-1e5, le=1e5)] = 0.0
    azimuth_deg: _Angle = 0.0
    elevation_deg: _Angle = 0.0
    snr_db: _Decibels | None = None
    rcs_dbsm: _Decibels | None = None
    swerling: Annotated[Whole, Field(ge=0, le=1)] = 0

    @model_validator(mode="after")
    def _has_one_strength(self) -> Self:
        if (self.snr_db is None) == (self.rcs_dbsm is None):
            raise ValueError("give either snr_db or rcs_dbsm")
        return self


class Hardware(Table):
    """The simulated unit. Its errors are RMS values, drawn once from its own `seed`.

    Scenes that share this table are seen by the same unit, so one can calibrate another.
    """

    seed: Whole = 0
    noise_rms_lsb: Annotated[Number, Field(ge=0.01, le=32768)] = 10.0
    tx_power_dbm: _Decibels = 12.0
    antenna_gain_dbi: _Decibels = 10.0
    noise_figure_db: _Decibels = 15.0
    phase_shifter_error_deg: Annotated[Number, Field(ge=0, le=180)] = 0.0
    channel_phase_error_deg: Annotated[Number, Field(ge=0, le=180)] = 0.0
    channel_gain_error_db: Annotated[Number, Field(ge=0, le=20)] = 0.0
    range_bias_m: Annotated[Number, Field(ge=-100, le=100)] = 0.0
    leakage_snr_db: _Decibels | None = None
    leakage_range_m: Annotated[Number, Field(gt=0, le=100)] = 0.05


class Scene(Table):
    """What the simulator shows a radar. `noise` = false leaves the echoes at the same level."""

    format_version: Annotated[Whole, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    seed: Whole = 0
    noise: StrictBool = True
    targets: Annotated[tuple[Target, ...], Field(max_length=10_000)] = ()
    hardware: Hardware = Hardware()

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> "Scene":
        """Build a scene from the keys of scene.toml."""
        return validate(cls, tables)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Scene":
        """Load a scene.toml, or a ready scene by name, such as "one-car"."""
        path = _locate(path)
        tables = read_toml(path)
        if not tables:
            raise ConfigError(f"{path} is empty. Add [[targets]], or targets = [] for noise alone.")
        try:
            return cls.from_dict(tables)
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None


def ready_scenes() -> dict[str, Path]:
    """The scene.toml of each ready scene, by name."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("scenes").glob("*.toml"))}


def _locate(source: str | PathLike[str]) -> Path:
    path, ready = Path(source), ready_scenes()
    if path.is_file():
        return path
    # A ready scene wins over a folder, as users name their output folders after scenes.
    if (name := str(source).lower()) in ready:
        return ready[name]
    if path.suffix or len(path.parts) > 1 or path.exists():
        return path
    raise ConfigError(f"'{source}' is neither a file nor a ready scene. {suggest(name, ready)}")
