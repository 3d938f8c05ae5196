"""The form in which ADC samples leave the chip and reach a file."""

from dataclasses import dataclass
from typing import Literal

from mmwave.errors import ConfigError


@dataclass(frozen=True)
class Adc:
    """Sample format and word order (TI SWRA581B). `mmwave.data.layout` applies it.

    With `lanes` = L, each L consecutive complex samples are stored as their L first components,
    then their L second ones. "Consecutive" runs [sample][rx] if `interleaved`, else [rx][sample].
    `reordered` marks a file whose words TI's DCA1000 CLI has shuffled (`reorderEnable`).
    `image_band` is TI's "complex 2x", where only the lower half of the range bins is range.
    """

    format: Literal["complex", "real"] = "complex"
    lanes: int = 2
    iq_order: Literal["iq", "qi"] = "iq"
    bits: int = 16
    interleaved: bool = False
    reordered: bool = False
    image_band: bool = False

    def __post_init__(self) -> None:
        for key, allowed in (
            ("format", ("complex", "real")),
            ("lanes", (1, 2, 4)),
            ("iq_order", ("iq", "qi")),
            ("bits", (12, 14, 16)),
        ):
            if getattr(self, key) not in allowed:
                raise ConfigError(
                    f"adc.{key} is {getattr(self, key)!r}. "
                    f"Choose from: {', '.join(map(str, allowed))}."
                )
        if not self.is_complex:
            object.__setattr__(self, "iq_order", "iq")
            object.__setattr__(self, "image_band", False)

    @property
    def is_complex(self) -> bool:
        return self.format == "complex"

    @property
    def words_per_sample(self) -> int:
        return 2 if self.is_complex else 1

    def rx_slots(self, rx: tuple[int, ...]) -> tuple[int, ...]:
        """The RX that take up room in the stream. Four lanes carry disabled RX as zeros."""
        if self.lanes == 4 and self.interleaved and max(rx) < 4:
            return (0, 1, 2, 3)
        return rx
