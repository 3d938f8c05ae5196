"""A line of text that changes with every picture."""

import math
from functools import cache
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import to_rgb
from matplotlib.font_manager import findfont
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

_POINTS = 10


class StatusLine(Artist):
    """Text at the left of its axes, pasted from cached letters.

    Matplotlib would take longer to lay out this one line than to draw all the maps.
    """

    text = ""
    colour = "black"

    def draw(self, renderer: Any) -> None:
        if not self.text:
            return
        assert self.axes
        size = round(renderer.points_to_pixels(_POINTS) * renderer.get_image_magnification())
        ink = np.hstack([_letter(letter, size) for letter in self.text])
        pixels = np.empty((*ink.shape, 4), np.uint8)
        pixels[..., :3], pixels[..., 3] = 255 * np.array(to_rgb(self.colour)), ink[::-1]
        context = renderer.new_gc()
        renderer.draw_image(context, round(self.axes.bbox.x0), round(self.axes.bbox.y0), pixels)
        context.restore()


@cache
def _letter(letter: str, size: int) -> NDArray[np.uint8]:
    font = ImageFont.truetype(str(findfont("DejaVu Sans")), size)
    tile = Image.new("L", (round(font.getlength(letter)), math.ceil(1.25 * size)))
    ImageDraw.Draw(tile).text((0, 0), letter, 255, font)
    return np.asarray(tile)
