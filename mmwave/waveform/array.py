"""Antenna positions."""

from dataclasses import dataclass

from mmwave.errors import ConfigError

Positions = tuple[tuple[float, float], ...]

_FARTHEST_WAVELENGTHS = 500
"""Two metres at 77 GHz. A larger number is a mistake of unit."""


@dataclass(frozen=True)
class AntennaArray:
    """Every antenna of a board, by TX and RX number.

    Attributes:
        tx: The position (x, z) of each TX in wavelengths, x to the right and z up.
        rx: The same for each RX. The two have separate origins; a virtual element is their sum.
        rx_signs: -1 for each RX whose feed is inverted, otherwise 1.
        reference_frequency_hz: The frequency whose wavelength is the unit of the positions. With
            None, they hold at whatever frequency is played.
        tx_signs: -1 for each TX whose feed is inverted. A radar's `Code` is as seen in the data,
            so it already includes these signs, and no later stage applies them.
    """

    tx: Positions
    rx: Positions
    rx_signs: tuple[int, ...] = ()
    reference_frequency_hz: float | None = None
    tx_signs: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        for name in ("tx", "rx"):
            positions = tuple((float(x), float(z)) for x, z in getattr(self, name))
            values = [value for xz in positions for value in xz]
            if not values or not all(abs(value) <= _FARTHEST_WAVELENGTHS for value in values):
                raise ConfigError(
                    f"array.{name}_wavelengths needs at least one [x, z] position, each within "
                    f"{_FARTHEST_WAVELENGTHS} wavelengths of the origin. Check the values and "
                    "their unit."
                )
            object.__setattr__(self, name, positions)
            signs = tuple(getattr(self, f"{name}_signs")) or (1,) * len(positions)
            if len(signs) != len(positions) or not set(signs) <= {1, -1}:
                raise ConfigError(
                    f"array.{name}_signs is {list(signs)}. Give 1 or -1 for each of the "
                    f"{len(positions)} {name.upper()}."
                )
            object.__setattr__(self, f"{name}_signs", signs)
