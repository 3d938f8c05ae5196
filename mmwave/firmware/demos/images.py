"""The builds of TI's demos, from `firmware_configs/images.toml`."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

from firmware_configs import read_data, read_entry
from mmwave.waveform.boards import Board


@dataclass(frozen=True)
class Image:
    """One build of a demo, as it is flashed to a board.

    Attributes:
        name: Its key in images.toml.
        listed: The commands that a board running it gave for `help`, if one was asked.
    """

    name: str
    listed: frozenset[str] | None = field(default=None, repr=False)

    @property
    def data(self) -> dict[str, Any]:
        """Its table in images.toml."""
        return read_entry("images", self.name)

    def knows(self, command: str) -> bool:
        """Whether it has this command of its dialect."""
        if self.listed is None:
            return command not in self.data.get("lacks", ())
        return command in self.listed


@cache
def images_of(chip: str) -> tuple[Image, ...]:
    """Every image that runs on the chip of this name."""
    images = map(Image, read_data("images"))
    return tuple(image for image in images if image.data.get("chip") == chip)


def assumed_image(board: Board, firmware: str) -> Image | None:
    """The image that a firmware's name stands for on a board. Only TI's demos have one."""
    named = read_entry("firmware", firmware).get("image")
    for image in images_of(board.chip.name):
        is_usual = image.data["firmware"] == firmware and board.name in image.data["boards"]
        if is_usual or image.name == named:
            return image
    return None
