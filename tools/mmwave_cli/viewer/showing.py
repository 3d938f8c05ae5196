"""From a source of frames to a window or a file."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from mmwave import ConfigError, Frame, StoredFrames
from mmwave.export.output import atomic_output, format_of
from mmwave_cli import console
from mmwave_cli.naming import unused_path
from mmwave_cli.plots import plot_micro_doppler
from mmwave_cli.plots.style import new_figure, png_bytes
from mmwave_cli.viewer.dashboard import SIZE_IN, Dashboard
from mmwave_cli.viewer.files import WRITERS
from mmwave_cli.viewer.players import LivePlayer, Player, StoredPlayer
from mmwave_cli.viewer.window import NoWindow, Window, open_figure
from processing import Processor

if TYPE_CHECKING:
    from mmwave.device import Capture

FILE_FRAMES = 50
"""How many frames make a GIF, or a live PNG, unless a number is given."""
_CATCH_UP_S = 0.5
_SPECTROGRAM_IN = 10.0, 5.0


@dataclass(frozen=True)
class Destination:
    """A figure, and the file that it goes to. With no file, the figure is in a window."""

    figure: Figure
    draft: Path | None

    def prepare(self, dashboard: Dashboard, keys: str) -> Callable[[Player], None]:
        """Do the slow first drawing, and give the function that then plays to the end."""
        if self.draft is None:
            console.say(keys)
            return Window(dashboard).run
        dashboard.draw("")
        return partial(WRITERS[self.draft.suffix.lower()], self.draft)


@contextmanager
def open_destination(
    output: Path | None, overwrite: bool, spectrogram: bool
) -> Iterator[Destination]:
    """The file `output`; without it a window; and failing that, a PNG of an unused name."""
    size_in = _SPECTROGRAM_IN if spectrogram else SIZE_IN
    if output is None:
        try:
            figure = open_figure(*size_in)
        except NoWindow as reason:
            output = unused_path(Path("view.png"))
            console.warn(f"{reason} The picture goes to {output} instead; -o names another file.")
        else:
            from matplotlib import pyplot

            try:
                yield Destination(figure, None)
            finally:
                pyplot.close(figure)
            return
    formats = dict.fromkeys([".png"] if spectrogram else WRITERS)
    format_of(output, formats, "a spectrogram" if spectrogram else "pictures")
    with atomic_output(output, overwrite=overwrite) as draft:
        yield Destination(new_figure(*size_in), draft)
    console.say(f"Wrote {output}")


def choose_span(total: int, first: int | None, count: int | None) -> range:
    start = first or 0
    if start >= total:
        raise ConfigError(
            f"--first-frame is {start}, but there are {total} frames. Give 0 to {total - 1}."
        )
    return range(total)[start:][:count]


def show_stored(
    to: Destination,
    frames: StoredFrames,
    processor: Processor,
    subframe: int,
    first: int | None,
    count: int | None,
) -> None:
    span = choose_span(len(frames), first, count)
    dashboard = _dashboard(to, processor, subframe, len(frames))
    play = to.prepare(dashboard, StoredPlayer.KEYS)
    if to.draft is None:
        play(StoredPlayer(dashboard, frames, span, _CATCH_UP_S))
        return
    if to.draft.suffix.lower() == ".png":
        span = span[-1:] if first is None else span[:1]
    elif count is None and len(span) > FILE_FRAMES:
        console.say(f"The GIF takes {FILE_FRAMES} of {len(span):,} frames. --frames gives more.")
        span = span[:FILE_FRAMES]
    play(StoredPlayer(dashboard, frames, span))


def show_spectrogram(
    to: Destination, frames: StoredFrames, processor: Processor, subframe: int, span: range
) -> None:
    chosen = console.progress((frames[n] for n in span), "Processing", len(span))
    plot_micro_doppler(to.figure.subplots(), processor, chosen, subframe)
    if to.draft:
        to.draft.write_bytes(png_bytes(to.figure))
    else:
        from matplotlib import pyplot

        pyplot.show()


def show_live(
    to: Destination,
    start: Callable[[int], AbstractContextManager["Capture"]],
    processor: Processor,
    subframe: int,
    count: int | None,
) -> "Capture":
    """Show the capture that `start` opens for a number of frames, and give it back ended."""
    dashboard = _dashboard(to, processor, subframe, None)
    play = to.prepare(dashboard, LivePlayer.KEYS)
    frames = count or (FILE_FRAMES if to.draft else 0)
    with start(frames) as capture, closing(LivePlayer(dashboard, capture)) as player:
        play(player)
    return capture


def _dashboard(
    to: Destination, processor: Processor, subframe: int, frames: int | None
) -> Dashboard:
    dashboard = Dashboard(to.figure, processor, subframe, frames)
    # Any compiling is done before a window opens or a radar starts.
    processor.points(Frame(processor.radar, np.zeros(processor.radar.frame_bytes // 2, np.int16)))
    return dashboard
