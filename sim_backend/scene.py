"""scene.toml: what a radar looks at, how it moves, and the faults of its hardware.

Places are on the radar's axes at the middle of frame 0: x right, y ahead and z up.
"""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from mmwave.errors import ConfigError
from mmwave.tables import AnyCase, Number, PublicTable, Whole, read_toml, suggest, validate

FORMAT_VERSION = 1

_Angle = Annotated[Number, Field(ge=-90, le=90)]
_Decibels = Annotated[Number, Field(ge=-200, le=200)]
_Place = Annotated[Number, Field(ge=-1e7, le=1e7)]
_Speed = Annotated[Number, Field(ge=-1e5, le=1e5)]
_Turn = Annotated[Number, Field(ge=-360, le=360)]
_Share = Annotated[Number, Field(ge=0, le=1)]
_Beamwidth = Annotated[Number, Field(ge=1, le=180)]
_Swerling = Annotated[Whole, Field(ge=0, le=1)]

ROWS = ("guard-rail", "posts", "wall")
"""The kinds of body that repeat along a line."""


class Target(PublicTable):
    """A point scatterer, placed by range and angles or by x, y and z.

    Attributes:
        name: A label.
        range_m: The range at the middle of frame 0. Such a target keeps its direction from the
            radar, however the platform moves.
        velocity_m_s: With `range_m`: the rate at which the range grows.
        azimuth_deg, elevation_deg: With `range_m`: right and up are positive.
        x_m, y_m, z_m: In place of `range_m`: where the target is at the middle of frame 0.
        vx_m_s, vy_m_s, vz_m_s: With `y_m`: its velocity over the ground.
        snr_db: The strength for one sample, one RX and one TX, at any range.
        rcs_dbsm: In place of `snr_db`: the strength follows the radar equation.
        swerling: With 1 the echo is drawn anew for each frame, with that mean power.
    """

    name: str = ""
    range_m: Annotated[Number, Field(gt=0, le=1e7)] | None = None
    velocity_m_s: _Speed = 0.0
    azimuth_deg: _Angle = 0.0
    elevation_deg: _Angle = 0.0
    x_m: _Place = 0.0
    y_m: _Place | None = None
    z_m: _Place = 0.0
    vx_m_s: _Speed = 0.0
    vy_m_s: _Speed = 0.0
    vz_m_s: _Speed = 0.0
    snr_db: _Decibels | None = None
    rcs_dbsm: _Decibels | None = None
    swerling: _Swerling = 0

    @model_validator(mode="after")
    def _has_one_place_and_strength(self) -> Self:
        if (self.range_m is None) == (self.y_m is None):
            raise ValueError("give either range_m, or y_m with x_m and z_m")
        polar = ("velocity_m_s", "azimuth_deg", "elevation_deg")
        cartesian = ("x_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")
        place, own, other = (
            ("range_m", polar, cartesian) if self.y_m is None else ("y_m", cartesian, polar)
        )
        if stray := [key for key in other if getattr(self, key)]:
            raise ValueError(f"{stray[0]} does not go with {place}. Use {', '.join(own)}")
        if (self.snr_db is None) == (self.rcs_dbsm is None):
            raise ValueError("give either snr_db or rcs_dbsm")
        return self


class Body(PublicTable):
    """A ready-made group of scatterers that stands on the ground.

    Attributes:
        kind: A car, truck, cyclist, walker or bush; or a row: a guard-rail, posts or a wall.
        name: A label.
        x_m, y_m: Its middle at the middle of frame 0. For a row, where it begins.
        vx_m_s, vy_m_s: Its velocity over the ground at that time.
        turn_deg_s: How fast it turns to its right, keeping its speed.
        heading_deg: Where it faces, or where a row leads, to the right of y. By default it faces
            the way that it moves.
        length_m: The length of a row.
        spacing_m: The distance between a row's posts or scatterers. Each kind has a default.
        rcs_dbsm: The sum over its scatterers, or over one post of a row. Each kind has a default.
        swerling: With 1 each scatterer is drawn anew for each frame.
    """

    kind: Annotated[
        Literal["car", "truck", "cyclist", "walker", "bush", "guard-rail", "posts", "wall"], AnyCase
    ]
    name: str = ""
    x_m: _Place = 0.0
    y_m: _Place
    vx_m_s: _Speed = 0.0
    vy_m_s: _Speed = 0.0
    turn_deg_s: _Turn = 0.0
    heading_deg: _Turn | None = None
    length_m: Annotated[Number, Field(ge=0, le=2000)] | None = None
    spacing_m: Annotated[Number, Field(ge=0.1, le=2000)] | None = None
    rcs_dbsm: _Decibels | None = None
    swerling: _Swerling = 0

    @model_validator(mode="after")
    def _only_rows_have_a_length(self) -> Self:
        if self.kind in ROWS and self.length_m is None:
            raise ValueError(f"give length_m for the {self.kind}")
        if self.kind not in ROWS and (self.length_m, self.spacing_m) != (None, None):
            raise ValueError(f"a {self.kind} has a fixed size. Leave out length_m and spacing_m")
        return self


class Platform(PublicTable):
    """What carries the radar.

    Attributes:
        vx_m_s, vy_m_s, vz_m_s: The radar's velocity over the ground, on its own axes.
        turn_deg_s: How fast it turns to the right.
        height_m: How far the radar is above the ground, on which the bodies stand.
    """

    vx_m_s: _Speed = 0.0
    vy_m_s: _Speed = 0.0
    vz_m_s: _Speed = 0.0
    turn_deg_s: _Turn = 0.0
    height_m: Annotated[Number, Field(ge=0, le=1e5)] = 0.5


class Interferer(PublicTable):
    """Another radar. Each time its ramp crosses ours, a burst sweeps through the IF band.

    The two are not synchronised, so each burst has a random time and phase.

    Attributes:
        name: A label.
        inr_db: The power of a burst over the noise, for one sample and one RX.
        chirp_share: The chance that a chirp is hit.
        burst_share: The length of a burst, as a share of a chirp's samples. That length is the IF
            bandwidth over the difference of the two slopes.
        frame_share: The chance that the other radar is on during a frame.
        azimuth_deg, elevation_deg: Its direction from the radar.
    """

    name: str = ""
    inr_db: _Decibels
    chirp_share: _Share = 0.3
    burst_share: Annotated[Number, Field(gt=0, le=1)] = 0.1
    frame_share: _Share = 1.0
    azimuth_deg: _Angle = 0.0
    elevation_deg: _Angle = 0.0


class Hardware(PublicTable):
    """The simulated unit. Its errors are RMS values, drawn once from its own `seed`.

    Scenes that share this table are seen by the same unit, so one can calibrate another.

    Attributes:
        seed: Which unit it is.
        noise_rms_lsb: The noise of I or Q, in ADC steps. Every level scales with it.
        tx_power_dbm, antenna_gain_dbi, noise_figure_db: The terms of the radar equation.
        phase_shifter_error_deg: The error of each of the 64 settings of each TX.
        channel_phase_error_deg, channel_gain_error_db: The error of each TX and each RX.
        range_bias_m: What is added to every range.
        leakage_snr_db, leakage_range_m: The coupling from TX to RX, as it reaches the ADC.
        rx_noise_correlation: The share of the noise power that all RX have in common.
        tx_noise_share: The share of that common noise which comes from the transmitters. Its
            power follows the code from chirp to chirp, which correlates the Doppler bands.
        azimuth_beamwidth_deg, elevation_beamwidth_deg: The full width of each antenna's beam at
            -3 dB. Without them the antennas are isotropic.
        if_filter: Whether echoes, noise and bursts pass the chirp's two high-pass filters, and a
            low-pass filter that cuts off the last tenth of the range axis.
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
    rx_noise_correlation: _Share = 0.0
    tx_noise_share: _Share = 0.0
    azimuth_beamwidth_deg: _Beamwidth | None = None
    elevation_beamwidth_deg: _Beamwidth | None = None
    if_filter: StrictBool = False

    @model_validator(mode="after")
    def _has_common_noise_to_share(self) -> Self:
        if self.tx_noise_share and not self.rx_noise_correlation:
            raise ValueError("tx_noise_share is a share of rx_noise_correlation. Give that too")
        return self


class Scene(PublicTable):
    """What the simulator shows a radar. Build one with `Scene.load` or `Scene.from_dict`.

    Attributes:
        format_version: The version of scene.toml.
        seed: Picks the noise, the fluctuations and the bursts.
        noise: False leaves the echoes at the same level, with only the ADC's rounding.
        targets: Point scatterers.
        bodies: Cars, people, guard rails and the like.
        platform: How the radar moves.
        interferers: Other radars.
        hardware: The unit's noise level and faults.
    """

    format_version: Annotated[Whole, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    seed: Whole = 0
    noise: StrictBool = True
    targets: Annotated[tuple[Target, ...], Field(max_length=10_000)] = ()
    bodies: Annotated[tuple[Body, ...], Field(max_length=500)] = ()
    platform: Platform = Platform()
    interferers: Annotated[tuple[Interferer, ...], Field(max_length=100)] = ()
    hardware: Hardware = Hardware()

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> "Scene":
        """Build a scene from the keys of scene.toml.

        Args:
            tables: The keys, with a list of dictionaries for each kind of [[table]].
        """
        return validate(cls, tables)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Scene":
        """Load a scene.

        Args:
            path: A scene.toml, or the name of a ready scene: "one-car", "road", "room" or
                "interference". A file of that name comes first.
        """
        path = _locate(path)
        tables = read_toml(path)
        if not tables:
            raise ConfigError(
                f"{path} is empty. Add [[targets]] or [[bodies]], or targets = [] for noise alone."
            )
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
