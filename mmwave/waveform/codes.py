"""Slow-time codes: the periodic weight matrix [tx, chirp] that every scheme comes down to."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import ConfigError
from mmwave.waveform.chirp import shortest_period

MAX_PERIOD = 512
"""A TI chip has 512 chirp slots."""
PHASE_BITS = 6
_TELLING_DIVERGENCE = 10
"""The Kullback-Leibler divergence above which two folds count as told apart. A code with an empty
band gives 100, and one with none gives 0."""
_LEAKAGE_FLOOR = 0.01
"""Hardware errors leak into every band, so none counts as emptier than -20 dB."""
_FAINTEST_GAIN = 1e-6
"""A TX whose gain never passes this is off."""

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Code:
    """A slow-time code: the weights W[tx, chirp] = gain * exp(2 pi j * turns).

    The weights are **as seen in the data**, which is not always as the chip is programmed (see
    `Radar.chip_phase_codes`). Rows are kept in order of TX number and cut to their shortest
    period, so two codes that play the same compare equal.

    Attributes:
        tx: The TX number of each row, counting from 0.
        gains: Amplitudes from 0 to 1, [tx, chirp] over one period. 0 is a TX that is off.
        turns: Phases in turns from 0 to 1, [tx, chirp] over one period.
        recipe: The [mimo] table that made the code, if one did. It is only a label.
    """

    tx: tuple[int, ...]
    gains: Matrix
    turns: Matrix
    recipe: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        self._check_shape()
        order = sorted(range(len(self.tx)), key=self.tx.__getitem__)
        gains = [[round(float(gain), 9) for gain in self.gains[row]] for row in order]
        turns = [
            [
                round(float(turn) % 1, 12) % 1 if gain else 0.0
                for turn, gain in zip(self.turns[row], gain_row, strict=True)
            ]
            for row, gain_row in zip(order, gains, strict=True)
        ]
        period = shortest_period(list(zip(*gains, *turns, strict=True)))
        if period > MAX_PERIOD:
            raise ConfigError(
                f"The code repeats every {period} chirps; the limit is {MAX_PERIOD}. Shorten it."
            )
        object.__setattr__(self, "tx", tuple(int(self.tx[row]) for row in order))
        object.__setattr__(self, "gains", tuple(tuple(row[:period]) for row in gains))
        object.__setattr__(self, "turns", tuple(tuple(row[:period]) for row in turns))

    def _check_shape(self) -> None:
        if not len(self.tx) or len(set(self.tx)) != len(self.tx) or min(self.tx) < 0:
            raise ConfigError(f"tx is {list(self.tx)}. List each TX once, counting from 0.")
        lengths = {len(row) for row in (*self.gains, *self.turns)}
        if {len(self.gains), len(self.turns)} != {len(self.tx)} or len(lengths) != 1:
            raise ConfigError(
                f"The code has {len(self.turns)} rows of phases and {len(self.gains)} of gains, "
                f"with lengths {sorted(lengths)}. Give one row for each of the {len(self.tx)} TX, "
                "all of one length."
            )
        for number, gains, turns in zip(self.tx, self.gains, self.turns, strict=True):
            if not all(0 <= gain <= 1 for gain in gains) or not all(map(math.isfinite, turns)):
                raise ConfigError(f"TX {number} needs gains from 0 to 1 and finite phases.")
            if not any(gain > _FAINTEST_GAIN for gain in gains):
                raise ConfigError(f"TX {number} is never on. Leave it out of tx.")

    @classmethod
    def from_rows(
        cls,
        tx: Sequence[int],
        turns: Sequence[Sequence[float]],
        gains: Sequence[Sequence[float]] | None = None,
    ) -> "Code":
        """Build a code from lists.

        Args:
            tx: The TX number of each row.
            turns: Phases in turns, [tx, chirp].
            gains: Amplitudes from 0 to 1, [tx, chirp]. By default every TX is always on.
        """
        gains = [[1.0] * len(row) for row in turns] if gains is None else gains
        return cls(tuple(tx), tuple(map(tuple, gains)), tuple(map(tuple, turns)))

    @property
    def period(self) -> int:
        """Chirps after which the weights repeat."""
        return len(self.gains[0])

    @cached_property
    def weights(self) -> NDArray[np.complex128]:
        """The complex weights W over one period, [tx, chirp]. The array is read-only."""
        weights = np.array(self.gains) * np.exp(2j * np.pi * np.array(self.turns))
        weights.flags.writeable = False
        return weights

    @cached_property
    def folds(self) -> int:
        """How many of the `period` Doppler folds the code itself tells apart.

        A target one fold faster multiplies chirp q by exp(2 pi j q / period). The fold is known if
        that moves power into patterns of chirps that the code hardly makes in any direction, such
        as an empty band. Otherwise (TDM, Hadamard, DDMA with no empty band, beams that do not
        overlap) only the phase across the array hints at it, and it is not counted as known.
        """
        covariance = self.weights.conj().T @ self.weights
        floor = _LEAKAGE_FLOOR * np.trace(covariance).real / min(self.weights.shape)
        covariance += floor * np.eye(self.period)
        chirp = np.arange(self.period)
        lag = (chirp[:, None] - chirp) % self.period
        terms = np.linalg.inv(covariance).T * covariance
        by_lag = np.take_along_axis(terms, lag, axis=1).sum(axis=0)
        # The Kullback-Leibler divergence of each fold from fold 0, for a target in any direction.
        divergence = np.fft.fft(by_lag).real - self.period
        alike = np.flatnonzero(np.round(divergence[1:], 6) < _TELLING_DIVERGENCE) + 1
        return int(alike[0]) if alike.size else self.period

    def rounded(self, phase_bits: int = PHASE_BITS) -> "Code":
        """The code with each phase at the nearest step of a phase shifter.

        Args:
            phase_bits: The shifter's resolution. TI's has 6 bits, or steps of 5.625 degrees.
        """
        steps = 2**phase_bits
        turns = tuple(tuple(round(turn * steps) / steps for turn in row) for row in self.turns)
        return replace(self, turns=turns)

    def backed_off(self) -> "Code":
        """The code with each gain at the nearest whole dB, as a TI chip sets its power."""
        gains = tuple(
            tuple(10 ** (round(20 * math.log10(gain)) / 20) if gain else 0.0 for gain in row)
            for row in self.gains
        )
        return replace(self, gains=gains)


def scaled(code: Code, factors: Sequence[float]) -> Code:
    """The code with each row multiplied by a real factor from -1 to 1, in order of TX number."""
    column = np.array(factors, float)[:, None]
    gains, turns = np.abs(column) * code.gains, (column < 0) / 2 + code.turns
    return Code.from_rows(code.tx, turns.tolist(), gains.tolist())


def tdm(tx: Sequence[int]) -> Code:
    """One TX on each chirp, in the order given (the paper's equation 6)."""
    return Code.from_rows(tx, np.zeros((len(tx), len(tx))).tolist(), np.eye(len(tx)).tolist())


def hadamard(tx: Sequence[int]) -> Code:
    """Rows of the smallest Sylvester matrix that has one for each TX. Two TX give TI's BPM."""
    period = 1 << (len(tx) - 1).bit_length()
    turns = [[(row & q).bit_count() % 2 / 2 for q in range(period)] for row in range(len(tx))]
    return Code.from_rows(tx, turns)


def ddma(tx: Sequence[int], bands: int, tx_bands: Sequence[int], centred: bool = False) -> Code:
    """Each TX steps by tx_band / bands of a turn per chirp (the paper's equation 14).

    `centred` is the paper's second offset, (tx_band + 1/2) / bands - 1/2, which spreads the bands
    evenly about zero Doppler.
    """
    if len(tx) > bands:
        raise ConfigError(
            f"{len(tx)} TX do not fit in {bands} bands. Raise bands to {len(tx) + 1} to leave "
            "one empty, or list fewer TX."
        )
    if len(tx_bands) != len(tx) or len(set(tx_bands) & set(range(bands))) != len(tx):
        raise ConfigError(
            f"tx_bands is {list(tx_bands)}. Give each of the {len(tx)} TX a band of its own, "
            f"from 0 to {bands - 1}."
        )
    period = 2 * bands
    steps = [2 * band + (1 - bands if centred else 0) for band in tx_bands]
    turns = [[step * q % period / period for q in range(period)] for step in steps]
    return Code.from_rows(tx, turns)
