"""Windows, and what follows from one: its sidelobes, and where a tone lies between bins."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.errors import ConfigError
from mmwave.tables import suggest

WINDOWS = {
    "rect": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
    "blackman-harris": (0.35875, 0.48829, 0.14128, 0.01168),
}
"""The coefficients of each window's cosine sum."""

SUB_BIN_ROWS = 257
_STEPS_PER_BIN = 16
_LOBE_EDGE = 0.02
"""The main lobe is taken to end at this share of its amplitude."""
_LOADING = 0.05
"""This much white noise keeps the weights off the skirts, where other targets leak in."""
_INDEPENDENT = 0.05
"""Noise powers that correlate by less than this count as independent."""


def window(name: str, length: int) -> NDArray[np.float64]:
    """A window sampled at the middle of each step: symmetric, with no sample lost to a zero.

    Args:
        name: "rect", "hann", "hamming", "blackman" or "blackman-harris".
        length: The number of samples.

    Returns:
        The weights, [length], at most 1.
    """
    if name not in WINDOWS:
        raise ConfigError(f"The window '{name}' is not known. {suggest(name, WINDOWS)}")
    angle = 2 * np.pi * (np.arange(length) - (length - 1) / 2) / length
    return np.sum([a * np.cos(n * angle) for n, a in enumerate(WINDOWS[name])], axis=0)


class SubBin(NamedTuple):
    """A table from the ratio (above - below) / (2 centre + above + below) of three bins.

    The outer bins are first turned by `turn` and its conjugate, which takes out the linear phase
    of a symmetric window. Its rows span ratios from -1 to 1.
    """

    turn: np.complex64
    offset: NDArray[np.float32]
    """Where the tone lies, in bins above the centre one."""
    loss: NDArray[np.float32]
    """The share of the tone's peak power that the centre bin shows."""
    amplitude: NDArray[np.complex64]
    """[row, bin]: weights of the three bins, unturned, that give the tone with the least noise."""
    step: NDArray[np.complex64]
    """Likewise for the tone times its distance from `offset`: one Gauss-Newton step."""


@dataclass(frozen=True)
class Axis:
    """`length` samples under a window, padded with zeros to a transform of `size`."""

    name: str
    length: int
    size: int

    @cached_property
    def window(self) -> NDArray[np.float64]:
        return window(self.name, self.length)

    @cached_property
    def _response(self) -> NDArray[np.float64]:
        """A tone's signed amplitude at 0, 1/16, 2/16, ... bins from it, over one turn."""
        steps = self.size * _STEPS_PER_BIN
        centring = np.exp(1j * np.pi * np.arange(steps) * (self.length - 1) / steps)
        return (np.fft.fft(self.window, steps) * centring).real / self.window.sum()

    def _amplitude(self, steps: NDArray[np.int64]) -> NDArray[np.float64]:
        return self._response[np.minimum(np.abs(steps), len(self._response) - 1)]

    @cached_property
    def curvatures(self) -> tuple[float, float]:
        """d bins from its peak, a tone's power is about exp(-c d^2). Gives that c, and the c of the
        squared correlation of the noise."""
        phase = 2 * np.pi * (np.arange(self.length) - (self.length - 1) / 2) / self.size
        tone, noise = (np.average(phase**2, weights=self.window**n) for n in (1, 2))
        return float(tone), float(noise)

    @cached_property
    def independent_step(self) -> int:
        """How many bins apart the noise power in two bins is as good as independent."""
        correlation = np.abs(np.fft.fft(self.window**2, self.size)) ** 2
        apart = np.flatnonzero(correlation < _INDEPENDENT * correlation[0])
        return int(apart[0]) if apart.size else self.size

    def sidelobes(self, bins: int, smear: float = 0.0) -> NDArray[np.float32]:
        """The most power that a peak puts n bins away, relative to its own, for n < `bins`.

        `smear` is how many bins the tone itself may wander to each side.
        """
        reach = min(round((0.5 + smear) * _STEPS_PER_BIN), len(self._response) // 2)
        steps = np.arange(bins)[:, None] * _STEPS_PER_BIN + np.arange(-reach, reach + 1)
        worst = np.abs(self._amplitude(steps)).max(axis=1) / self._response[_STEPS_PER_BIN // 2]
        return np.minimum(worst**2, 1).astype(np.float32)

    @cached_property
    def sub_bin(self) -> SubBin:
        steps = np.arange(2 * _STEPS_PER_BIN)
        below, centre, above = (self._amplitude(steps + n * _STEPS_PER_BIN) for n in (1, 0, -1))
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = (above - below) / (2 * centre + above + below)
            # The ratio rises with the offset as far as the main lobe reaches.
            usable = 1 + int(np.cumprod((np.diff(ratio) > 0) & (centre[1:] > _LOBE_EDGE)).sum())
        wanted = np.linspace(-1, 1, SUB_BIN_ROWS)
        offset = np.interp(np.abs(wanted), ratio[:usable], steps[:usable] / _STEPS_PER_BIN)
        loss = np.interp(offset, steps / _STEPS_PER_BIN, centre) ** 2
        offset *= np.sign(wanted)
        turn = np.exp(1j * np.pi * (self.length - 1) / self.size)
        weights = (self._least_squares(offset) * turn ** np.arange(-1, 2)).astype(np.complex64)
        return SubBin(
            np.complex64(turn),
            offset.astype(np.float32),
            loss.astype(np.float32),
            np.ascontiguousarray(weights[:, 0]),
            np.ascontiguousarray(weights[:, 1]),
        )

    def _least_squares(self, offsets: NDArray[np.float64]) -> NDArray[np.float64]:
        """[offset, (tone, its derivative), bin]. A window correlates the noise of the three bins,
        and allowing for that wins back much of what the window lost."""
        distances = (np.arange(-1, 2) - offsets[:, None]) * _STEPS_PER_BIN
        steps = np.arange(-4 * _STEPS_PER_BIN, 4 * _STEPS_PER_BIN + 1)
        response = self._amplitude(steps)
        slope = -np.gradient(response) * _STEPS_PER_BIN
        model = np.stack([np.interp(distances, steps, curve) for curve in (response, slope)], 1)
        phase = 2 * np.pi * (np.arange(self.length) - (self.length - 1) / 2) / self.size
        lags = np.cos(np.arange(3)[:, None] * phase) @ self.window**2
        noise = lags[np.abs(np.arange(3)[:, None] - np.arange(3))] / lags[0] + _LOADING * np.eye(3)
        weighted = model @ np.linalg.inv(noise)
        return np.linalg.inv(weighted @ model.transpose(0, 2, 1) + 1e-9 * np.eye(2)) @ weighted
