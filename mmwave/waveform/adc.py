"""The form in which ADC samples leave the chip and reach a file."""

from dataclasses import dataclass
from typing import Literal

from mmwave.errors import ConfigError


@dataclass(frozen=True)
class Adc:
    """Sample format and word order (TI SWRA581B). `mmwave.data.layout` applies it.

    Attributes:
        format: "complex" or "real" samples.
        lanes: The LVDS lanes, L. Each L consecutive complex samples are stored as their L first
            components, then their L second ones.
        iq_order: "iq" if I is the first component, or "qi".
        bits: The width of a sample, which lies in the low bits of a 16-bit word.
        interleaved: Whether consecutive samples run [sample][rx], and not [rx][sample].
        reordered: Whether TI's DCA1000 CLI has shuffled the words (its `reorderEnable`).
        image_band: TI's "complex 2x", where only the lower half of the range bins is range.
        rdif: Whether the bits of each four real 12-bit samples are spread over four words, as
            by the xWRL6432's radar data interface in swizzle mode 2.
    """

    format: Literal["complex", "real"] = "complex"
    lanes: int = 2
    iq_order: Literal["iq", "qi"] = "iq"
    bits: int = 16
    interleaved: bool = False
    reordered: bool = False
    image_band: bool = False
    rdif: bool = False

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
        if self.rdif and (self.is_complex or self.bits != 12):
            raise ConfigError(
                f"adc.rdif goes with real 12-bit samples, but these are {self.format} and have "
                f"{self.bits} bits. Correct format and bits, or set rdif = false."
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

    @property
    def group_words(self) -> int:
        """How many words are shuffled among each other. A frame holds whole groups."""
        shuffled = 2 * self.lanes if self.is_complex or self.reordered else 1
        return max(shuffled, 4 if self.rdif else 1)

    def rx_slots(self, rx: tuple[int, ...]) -> tuple[int, ...]:
        """The RX that take up room in the stream. Four lanes carry disabled RX as zeros."""
        if self.lanes == 4 and self.interleaved and not self.rdif and max(rx) < 4:
            return (0, 1, 2, 3)
        return rx
