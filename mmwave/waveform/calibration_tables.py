"""The tables of calibration.toml. docs/calibration.md explains each key."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from mmwave.tables import Number, Table, Whole
from mmwave.waveform.codes import MAX_PERIOD, PHASE_BITS, Code

SHIFTER_STEPS = 2**PHASE_BITS

_Index = Annotated[Whole, Field(ge=0, le=2**16)]
_Numbers = Annotated[tuple[_Index, ...], Field(min_length=1, max_length=256)]
_Positions = tuple[tuple[Number, Number], ...]
_Phase = Annotated[Number, Field(ge=-360, le=360)]
_Gain = Annotated[Number, Field(ge=-60, le=60)]
_Angle = Annotated[Number, Field(ge=-90, le=90)]
_Offset = Annotated[Number, Field(ge=-10, le=10)]
Share = Annotated[Number, Field(ge=0, le=1)]


class Channels(Table):
    """The antennas that were measured, and the error of each channel as [tx][rx]."""

    tx: _Numbers
    rx: _Numbers
    tx_wavelengths: _Positions
    rx_wavelengths: _Positions
    rx_signs: tuple[Whole, ...]
    gain_db: tuple[tuple[_Gain, ...], ...]
    phase_deg: tuple[tuple[_Phase, ...], ...]
    range_offset_m: tuple[tuple[_Offset, ...], ...] | None = None

    @model_validator(mode="after")
    def _has_a_value_for_each_antenna(self) -> Self:
        for side, keys in (
            ("tx", ("tx_wavelengths", "gain_db", "phase_deg")),
            ("rx", ("rx_wavelengths", "rx_signs")),
        ):
            numbers = getattr(self, side)
            if list(numbers) != sorted(set(numbers)):
                raise ValueError(f"{side} is {list(numbers)}; list each once, in rising order")
            for key in keys:
                if (count := len(getattr(self, key))) != len(numbers):
                    raise ValueError(
                        f"{key} has {count} entries; give one for each of the {len(numbers)} "
                        f"{side.upper()}"
                    )
        if {len(row) for row in self.gain_db + self.phase_deg} != {len(self.rx)}:
            raise ValueError(f"give each row of gain_db and phase_deg {len(self.rx)} values")
        offsets = self.range_offset_m
        if offsets is not None and [*map(len, offsets)] != [len(self.rx)] * len(self.tx):
            raise ValueError("give range_offset_m a value for each of phase_deg")
        return self

    @property
    def gains(self) -> NDArray[np.complex128]:
        """Each channel's complex error, [tx, rx]."""
        return 10 ** (np.array(self.gain_db) / 20) * np.exp(1j * np.radians(self.phase_deg))


class CodeTable(Table):
    """A slow-time code as seen in the data, [tx][chirp] over one period."""

    phases_deg: Annotated[tuple[tuple[_Phase, ...], ...], Field(min_length=1)]
    gains: tuple[tuple[Share, ...], ...]

    @model_validator(mode="after")
    def _is_a_matrix(self) -> Self:
        lengths = {len(row) for row in self.phases_deg + self.gains}
        if len(self.gains) != len(self.phases_deg) or len(lengths) != 1:
            raise ValueError("give phases_deg and gains one row for each TX, all of one length")
        if max(lengths) > MAX_PERIOD or not all(any(row) for row in self.gains):
            raise ValueError(f"give up to {MAX_PERIOD} chirps, with each TX on in at least one")
        return self

    @classmethod
    def of(cls, code: Code) -> Self:
        phases = tuple(tuple(round(360 * turn, 9) for turn in row) for row in code.turns)
        return cls(phases_deg=phases, gains=code.gains)

    def code(self, tx: tuple[int, ...]) -> Code:
        turns = [[phase / 360 for phase in row] for row in self.phases_deg]
        return Code.from_rows(tx, turns, self.gains)


class Shifter(Table):
    """The errors of one TX's phase shifter. Step n is n / 64 of a turn, as seen in the data."""

    tx: _Index
    steps: tuple[Annotated[Whole, Field(ge=0, lt=SHIFTER_STEPS)], ...]
    errors_deg: tuple[Annotated[Number, Field(ge=-180, le=180)], ...]

    @model_validator(mode="after")
    def _has_an_error_for_each_step(self) -> Self:
        if not len(self.steps) == len(set(self.steps)) == len(self.errors_deg):
            raise ValueError("list each step once, and give one of errors_deg for each")
        return self


class Measured(Table):
    """What the capture showed. It is for people to read, and changes no correction.

    Levels are in dB against the mean TX, and are left out where the code has no room for them.
    """

    frames: Annotated[Whole, Field(ge=1)]
    range_m: Annotated[Number, Field(ge=0)]
    azimuth_deg: _Angle | None = None
    elevation_deg: _Angle | None = None
    snr_db: Number | None = None
    plane_wave_fit: Share | None = None
    phase_sign: Literal["right", "wrong", "untested"]
    tx_order: Literal["right", "wrong", "untested"]
    tx_bands: tuple[_Index, ...] | None = None
    empty_bands: tuple[_Index, ...] | None = None
    spurs_db: tuple[Number, ...] | None = None
    outside_code_db: Number | None = None
