"""A player's pictures as a PNG or a GIF."""

import math
import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

from PIL import Image

from mmwave import RecordingError
from mmwave_cli import console
from mmwave_cli.viewer.players import Player

_POLL_S = 0.005
_SHORTEST_MS = 20
"""Browsers slow down a GIF whose pictures are shorter."""
_LONGEST_MS = 5000


def write_png(path: Path, player: Player) -> None:
    """The last picture that the player gives."""
    for _ in _loads(player):
        pass
    _picture(player).save(path, "PNG")


def write_gif(path: Path, player: Player) -> None:
    """Every picture that the player gives, at the radar's own pace."""
    pictures: list[Image.Image] = []
    times_s = []
    for time_s in console.progress(_loads(player), "Drawing"):
        picture = _picture(player)
        # One palette for all keeps the colours from flickering.
        palette = pictures[0] if pictures else picture.quantize(method=Image.Quantize.MAXCOVERAGE)
        pictures.append(picture.quantize(palette=palette, dither=Image.Dither.NONE))
        times_s.append(time_s)
    gaps_ms = [1e3 * (after - before) for before, after in pairwise(times_s)]
    durations = [min(max(round(gap), _SHORTEST_MS), _LONGEST_MS) for gap in gaps_ms]
    timing = {"duration": [*durations, durations[-1]], "loop": 0} if durations else {}
    pictures[0].save(path, "GIF", save_all=True, append_images=pictures[1:], **timing)


WRITERS: dict[str, Callable[[Path, Player], None]] = {".png": write_png, ".gif": write_gif}


def _loads(player: Player) -> Iterator[float]:
    """The time of each frame that the player loads, as fast as it can."""
    while not player.has_ended:
        if player.advance(math.inf):
            assert player.dashboard.frame
            yield player.dashboard.frame.time_s
        else:
            time.sleep(_POLL_S)
    # A capture that failed says why here.
    player.advance(math.inf)
    if player.dashboard.frame is None:
        raise RecordingError("No whole frame came, so there is no picture. Run `mmwave doctor`.")


def _picture(player: Player) -> Image.Image:
    player.dashboard.draw(player.status())
    return Image.fromarray(player.dashboard.pixels())
