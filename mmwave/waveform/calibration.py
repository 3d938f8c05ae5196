"""What was measured of one board's channels, its file, and what it changes for a radar."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import tomli_w
from numpy.typing import NDArray
from pydantic import Field, StrictBool, model_validator

from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.tables import Number, PublicTable, Whole, read_toml, validate
from mmwave.waveform.calibration_mat import read_cascade_calibration
from mmwave.waveform.calibration_tables import (
    SHIFTER_STEPS,
    Channels,
    CodeTable,
    Measured,
    Share,
    Shifter,
)
from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S
from mmwave.waveform.codes import Code
from mmwave.waveform.radar import Radar

FORMAT_VERSION = 1
_NEAR_GHZ = 0.5
"""Feeds that differ by a centimetre drift about 10 degrees apart over this much."""
_BAND_GHZ = 5.0
"""The widest band of a TI chip: 76 to 81 GHz."""
_AGAIN = "Make a calibration for this radar with `mmwave calibrate`."


class Correction(NamedTuple):
    """What a calibration changes in the echo model of a radar with one sub-frame."""

    weights: NDArray[np.complex128]
    """The code as it really shows in the data, [tx, chirp]."""
    gains: NDArray[np.complex128]
    """[tx, rx], beyond the board's known RX signs."""
    range_bias_m: float
    """Taken off each range."""
    model_error: float
    """The share of an echo's energy that may still be left unexplained."""


class Calibration(PublicTable):
    """One unit's errors, as `processing.calibration.calibrate` measured them on a reflector.

    It is immutable and can be pickled. Its fields are the keys of calibration.toml.

    Attributes:
        format_version: The version of the file's keys.
        board: The board's name, or None for a custom array.
        centre_frequency_ghz: Where the phases hold. TI's cascade file does not say, and its phases
            are taken to hold at the first sample of whatever radar uses them.
        phase_sign: The radar's setting when the capture was made.
        range_bias_m: The range seen less the true one. It is taken off each range.
        model_error: The share of an echo's energy that the corrected array may leave unexplained.
        serves_other_codes: Whether each TX was measured on its own.
        notes: What was assumed, or could not be seen.
        doubts: Warnings to repeat on each use.
        channels: The antennas, and the gain and phase error of each channel as [tx][rx].
        stated_code: The radar's code when the capture was made.
        found_code: The code in the capture, where that was another.
        shifters: The errors of the phase shifters, as far as the capture showed them.
        measured: What the capture showed, for people to read.
    """

    format_version: Annotated[Whole, Field(ge=1, le=FORMAT_VERSION)]
    board: str | None = None
    centre_frequency_ghz: Annotated[Number, Field(gt=0, le=1e4)] | None = None
    phase_sign: Whole
    range_bias_m: Annotated[Number, Field(ge=-1e4, le=1e4)]
    model_error: Share
    serves_other_codes: StrictBool
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    channels: Channels
    stated_code: CodeTable
    found_code: CodeTable | None = None
    shifters: tuple[Shifter, ...] = ()
    measured: Measured

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        tx = self.channels.tx
        if self.phase_sign not in (-1, 1):
            raise ValueError(f"phase_sign is {self.phase_sign}; give -1 or 1")
        if self.centre_frequency_ghz is None and self.channels.range_offset_m is None:
            raise ValueError("centre_frequency_ghz is missing")
        for key in ("stated_code", "found_code"):
            if (table := getattr(self, key)) and len(table.gains) != len(tx):
                raise ValueError(f"{key} has {len(table.gains)} rows; give one for each TX")
        listed = [shifter.tx for shifter in self.shifters]
        if len(set(listed) & set(tx)) != len(listed):
            raise ValueError(f"shifters are for TX {listed}; list each of {list(tx)} at most once")
        return self

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Self:
        """Build a calibration from `tables`, the keys of calibration.toml as dictionaries."""
        if "channels" not in tables:
            raise ConfigError(
                "There is no [channels] table, so this is not a calibration. Name the file that "
                "`mmwave calibrate` wrote."
            )
        version = tables.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ConfigError(
                f"format_version is {version}, but this release reads up to {FORMAT_VERSION}. "
                "Upgrade mmwave-ddma."
            )
        return validate(cls, tables)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Load `path`: a calibration.toml, or the .mat file of TI's cascade calibration."""
        is_ti = Path(path).suffix.lower() == ".mat"
        tables = read_cascade_calibration(Path(path)) if is_ti else read_toml(path)
        try:
            return cls.from_dict(tables)
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None

    def to_toml(self) -> str:
        """The text of a calibration.toml that loads back to this calibration."""
        tables = self.model_dump(exclude_none=True)
        texts = {key: tables.pop(key) for key in ("notes", "doubts")}
        keys = {key: tables.pop(key) for key in list(tables) if np.isscalar(tables[key])}
        # tomli-w puts every list item on a line of its own; a row of numbers reads better on one.
        rows = tomli_w.dumps({key: table for key, table in tables.items() if table}, indent=0)
        rows = rows.replace("[\n", "[").replace(",\n]", "]").replace(",\n", ", ")
        return f"{tomli_w.dumps(keys | texts)}\n{rows}"

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write a calibration.toml to `path`. A file that exists is kept unless `overwrite`."""
        text = self.to_toml().encode()
        try:
            with Path(path).open("wb" if overwrite else "xb") as file:
                file.write(text)
        except FileExistsError:
            raise ConfigError(
                f"{path} exists already. Choose another name, or pass overwrite=True."
            ) from None
        except OSError as error:
            raise ConfigError(
                f"Cannot write {path}: {error.strerror}. Check the folder and its rights."
            ) from None

    def correction(self, radar: Radar) -> Correction:
        """What to change for this radar. Raises or warns where the calibration does not fit it."""
        rows, columns = self._antennas_of(radar)
        self._check_frequency(radar)
        code = self.code_for(radar)
        errors_deg = np.zeros((len(radar.tx), SHIFTER_STEPS))
        for shifter in self.shifters:
            if shifter.tx in radar.tx:
                errors_deg[radar.tx.index(shifter.tx), list(shifter.steps)] = shifter.errors_deg
        errors = np.radians(np.take_along_axis(errors_deg, shifter_steps(code), axis=1))
        weights = _part_that_repeats_like(radar.code, code.weights * np.exp(1j * errors))
        for doubt in self.doubts:
            _warn(f"The calibration was made with this warning: {doubt}")
        gains = self._gains_at(radar)[np.ix_(rows, columns)]
        return Correction(weights, gains, self.range_bias_m, self.model_error)

    def _gains_at(self, radar: Radar) -> NDArray[np.complex128]:
        """The errors [tx, rx] at the middle of a radar's sweep, as each feed's length turns it."""
        chirp, offsets_m = radar.chirp, self.channels.range_offset_m
        if offsets_m is None:
            return self.channels.gains
        if self.centre_frequency_ghz is None:
            beyond_hz = chirp.slope_hz_per_s * (chirp.samples - 1) / 2 / chirp.sample_rate_hz
        else:
            beyond_hz = chirp.centre_frequency_hz - self.centre_frequency_ghz * 1e9
        delays_s = 2 * np.array(offsets_m) / SPEED_OF_LIGHT_M_S
        return self.channels.gains * np.exp(2j * np.pi * beyond_hz * delays_s)

    def _antennas_of(self, radar: Radar) -> tuple[list[int], list[int]]:
        """Where the radar's TX and RX are in the table of channels."""
        channels, array = self.channels, radar.array
        if array is None:
            raise ConfigError(
                "The radar's antennas are unknown, so a calibration cannot be checked against "
                f"them. Name the board with --board{f' {self.board}' if self.board else ''}."
            )
        if self.board and radar.board and radar.board.name != self.board:
            raise ConfigError(
                f"The calibration is of the board {self.board}, but the radar is the board "
                f"{radar.board.name}. {_AGAIN}"
            )
        for kind, used, known, positions, stored in (
            ("TX", radar.tx, channels.tx, array.tx, channels.tx_wavelengths),
            ("RX", radar.rx, channels.rx, array.rx, channels.rx_wavelengths),
        ):
            for number in used:
                if number not in known:
                    raise ConfigError(
                        f"The radar uses {kind} {number}, but the calibration measured only "
                        f"{kind} {list(known)}. Calibrate with every antenna that you use."
                    )
                then = stored[known.index(number)]
                if not np.allclose(positions[number], then, rtol=0, atol=1e-3):
                    raise ConfigError(
                        f"{kind} {number} lies at {list(positions[number])} wavelengths, but the "
                        f"calibration was made with it at {list(then)}. {_AGAIN}"
                    )
        columns = [channels.rx.index(number) for number in radar.rx]
        if (signs := [channels.rx_signs[column] for column in columns]) != list(radar.rx_signs):
            raise ConfigError(
                f"The radar's rx_signs are {list(radar.rx_signs)}, but the calibration was made "
                f"with {signs}. {_AGAIN}"
            )
        return [channels.tx.index(number) for number in radar.tx], columns

    def _check_frequency(self, radar: Radar) -> None:
        if self.centre_frequency_ghz is None:
            return
        now_ghz = radar.chirp.centre_frequency_hz / 1e9
        apart_ghz = abs(now_ghz - self.centre_frequency_ghz)
        text = (
            f"The calibration was made at {self.centre_frequency_ghz:.2f} GHz, but the radar's "
            f"sweep is centred on {now_ghz:.2f} GHz"
        )
        if apart_ghz > _BAND_GHZ:
            raise ConfigError(f"{text}, in another band. {_AGAIN}")
        if apart_ghz > _NEAR_GHZ:
            _warn(f"{text}. Channel phases change with frequency, so angles may be off. {_AGAIN}")

    def code_for(self, radar: Radar) -> Code:
        """The code that the radar's data hold, as far as the calibration knows."""
        stated = self.stated_code.code(self.channels.tx)
        found = self.found_code.code(self.channels.tx) if self.found_code else stated
        if same_code(radar.code, found) and not same_code(found, stated):
            return radar.code
        if not same_code(radar.code, stated):
            self._check_other_code(radar)
            return radar.code
        if same_code(found, stated):
            self._check_sign(radar)
            return radar.code
        if radar.phase_sign != self.phase_sign:
            # The chip is now programmed with the opposite phases, which cures a wrong sign.
            found = mirrored(found)
            if same_code(radar.code, found):
                return radar.code
        if (found.period, found.folds) != (stated.period, stated.folds) or not np.allclose(
            _part_that_repeats_like(stated, found.weights), found.weights
        ):
            raise ConfigError(
                "The calibration found another code in the data than this radar states, and that "
                "code folds velocity differently. Correct radar.toml as the calibration's notes "
                f"say: {' '.join(self.notes[:1])}"
            )
        _warn(
            "The calibration found another code in the data than this radar states, and that code "
            "is used. If the board has since been set to play the stated code, calibrate again."
        )
        return found

    def _check_other_code(self, radar: Radar) -> None:
        if not self.serves_other_codes:
            raise ConfigError(
                "The calibration was made under a code that does not tell the TX apart, so it "
                "serves only that code. Calibrate under ddma or tdm, which serves every code."
            )
        self._check_sign(radar)
        if self.measured.tx_order == "wrong":
            _warn(
                "The calibration found the TX in another order than stated, under another code. "
                "This radar's order is taken as stated. Correct radar.toml, and calibrate again."
            )

    def _check_sign(self, radar: Radar) -> None:
        right = {"right": self.phase_sign, "wrong": -self.phase_sign}.get(self.measured.phase_sign)
        if right == -radar.phase_sign and not same_code(radar.code, mirrored(radar.code)):
            _warn(
                f"The radar has phase_sign = {radar.phase_sign}, but the calibration found "
                f"{right} to be right. The code is taken as stated, so velocities and angles may "
                f"be wrong. Set phase_sign = {right}, and configure and record again."
            )


def shifter_steps(code: Code) -> NDArray[np.intp]:
    """The nearest step of the phase shifter, [tx, chirp]."""
    return np.rint(np.array(code.turns) * SHIFTER_STEPS).astype(np.intp) % SHIFTER_STEPS


def mirrored(code: Code) -> Code:
    """The code that shows in the data if the phase sign is wrong."""
    return Code.from_rows(code.tx, (-np.array(code.turns)).tolist(), code.gains)


def same_code(one: Code, other: Code) -> bool:
    """Equality that allows for the rounding of a file."""
    alike = one.tx == other.tx and one.period == other.period
    return alike and np.allclose(one.weights, other.weights, rtol=0, atol=1e-4)


def _part_that_repeats_like(code: Code, weights: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Some codes repeat early but for a common phase, and processing then reads one repeat only.

    That repeat must stand for all, so `weights` are averaged over them.
    """
    ideal, repeats = code.weights, []
    for shift in range(code.period):
        turn = np.vdot(np.roll(ideal, shift, axis=1), ideal) / np.vdot(ideal, ideal)
        if abs(turn) > 1 - 1e-9:
            repeats.append(np.roll(weights, shift, axis=1) * turn)
    return np.mean(repeats, axis=0)


def _warn(text: str) -> None:
    warnings.warn(text, MmwaveWarning, stacklevel=3)
