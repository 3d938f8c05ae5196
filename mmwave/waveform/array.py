"""Antenna positions."""

from dataclasses import dataclass

from mmwave.errors import ConfigError

Positions = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class AntennaArray:
    """Positions (x, z) of every antenna of a board, in wavelengths, by TX and RX number.

    `rx_signs` is -1 where a feed is inverted. If `reference_frequency_hz` is set, the positions
    are wavelengths at that frequency; otherwise they hold at whatever frequency is played.
    """

    tx: Positions
    rx: Positions
    rx_signs: tuple[int, ...] = ()
    reference_frequency_hz: float | None = None

    def __post_init__(self) -> None:
        for name in ("tx", "rx"):
            positions = tuple((float(x), float(z)) for x, z in getattr(self, name))
            if not positions or not all(abs(value) <= 500 for xz in positions for value in xz):
                raise ConfigError(
                    f"array.{name}_wavelengths needs at least one [x, z] position, each within "
                    "500 wavelengths of the origin. Check the values and their unit."
                )
            object.__setattr__(self, name, positions)
        signs = tuple(self.rx_signs) or (1,) * len(self.rx)
        if len(signs) != len(self.rx) or not set(signs) <= {1, -1}:
            raise ConfigError(
                f"array.rx_signs is {list(signs)}. Give 1 or -1 for each of the {len(self.rx)} RX."
            )
        object.__setattr__(self, "rx_signs", signs)
