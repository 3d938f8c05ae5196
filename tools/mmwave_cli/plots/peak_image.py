"""An image of a map that never loses a peak, and is quick to draw."""

from typing import Any

import numpy as np
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox, IdentityTransform
from numpy.typing import NDArray


class PeakImage(AxesImage):
    """Each pixel shows the strongest cell under it. Row 0 of the data is at the extent's bottom.

    Matplotlib's own resampling either skips cells or averages a narrow peak away, and takes
    several times as long.
    """

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        left, right, bottom, top = self.get_extent()
        to_pixels = self.axes.transData
        whole = Bbox(to_pixels.transform([(left, bottom), (right, top)]))
        seen, levels = Bbox.intersection(whole, self.axes.bbox), self.get_array()
        if seen is None or levels is None:
            return None, 0, 0, None
        x0, y0, x1, y1 = np.rint(np.multiply(seen.extents, magnification)).astype(int)
        if x1 <= x0 or y1 <= y0:
            return None, 0, 0, None
        x, y = np.arange(x0, x1 + 1), np.arange(y0, y1 + 1)
        to_data = to_pixels.inverted()
        x = to_data.transform(np.column_stack([x, np.full_like(x, y0)]) / magnification)[:, 0]
        y = to_data.transform(np.column_stack([np.full_like(y, x0), y]) / magnification)[:, 1]

        # Shade 0 is for a missing value, so that any real one beats it.
        low, high = self.get_clim()
        scaled = (np.ma.getdata(levels) - np.float32(low)) * np.float32(254 / (high - low))
        shades = np.fmax(np.clip(scaled, 0, 254) + 1.5, 0).astype(np.uint8)
        shades = _strongest(shades.T, (x - left) / (right - left))
        shades = _strongest(shades.T, (y - bottom) / (top - bottom))
        colours = self.cmap(np.r_[np.nan, np.linspace(0, 1, 255)], bytes=True)
        pixels = colours.view(np.uint32).take(shades)[..., None].view(np.uint8)
        return pixels, x0 / magnification, y0 / magnification, IdentityTransform()


def _strongest(rows: NDArray[np.uint8], edges: NDArray[Any]) -> NDArray[np.uint8]:
    """For each pixel, the highest of the rows whose middles it covers, or else the nearest row.

    `edges` are those of the pixels, from 0 to 1 over all the rows.
    """
    edges = edges * len(rows)
    low, high = np.minimum(edges[:-1], edges[1:]), np.maximum(edges[:-1], edges[1:])
    first, last = np.ceil(low - 0.5), np.ceil(high - 0.5) - 1
    covers = last >= first
    first, last = (
        np.clip(np.where(covers, row, (low + high) // 2), 0, len(rows) - 1).astype(np.intp)
        for row in (first, last)
    )
    rows = np.ascontiguousarray(rows)
    result = rows[first]
    for step in range(1, int((last - first).max()) + 1):
        np.maximum(result, rows[np.minimum(first + step, last)], out=result)
    return result
