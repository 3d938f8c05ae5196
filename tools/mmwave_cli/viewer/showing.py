"""From a source of frames to a window or a file."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mmwave import ConfigError
from mmwave.data.points import POINT
from mmwave.export.output import atomic_output, format_of
from mmwave_cli import console
from mmwave_cli.compiling import compile_chain
from mmwave_cli.naming import unused_path
from mmwave_cli.plots import plot_micro_doppler
from mmwave_cli.plots.style import new_figure, png_bytes
from mmwave_cli.sources import CaptureInput, Input, StreamInput, within_range
from mmwave_cli.tracking.following import Following, compile_tracking
from mmwave_cli.tracking.live_input import LiveInput
from mmwave_cli.viewer.dashboard import SIZE_IN, Board, Dashboard, PointBoard
from mmwave_cli.viewer.files import WRITERS
from mmwave_cli.viewer.players import LivePlayer, Player, StoredPlayer
from mmwave_cli.viewer.window import NoWindow, Window, open_figure

FILE_FRAMES = 50
"""How many frames make a GIF, or a live PNG, unless a number is given."""
MOST_GIF_FRAMES = 1000
"""A GIF's pictures wait in memory, at about 1 MB each."""
_FITTED_FRAMES = 100
_CATCH_UP_S = 0.5
_SPECTROGRAM_IN = 10.0, 5.0


@dataclass(frozen=True)
class Destination:
    """A figure, and the file that it goes to. With no file, the figure is in a window."""

    figure: Figure
    draft: Path | None

    @property
    def is_gif(self) -> bool:
        return self.draft is not None and self.draft.suffix.lower() == ".gif"

    def check_length(self, frames: int) -> None:
        if self.is_gif and frames > MOST_GIF_FRAMES:
            raise ConfigError(
                f"A GIF of {frames:,} frames would take about {frames:,} MB of memory. Give "
                f"--frames {MOST_GIF_FRAMES} or fewer."
            )

    def prepare(self, dashboard: Board, keys: str) -> Callable[[Player], None]:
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


def show_stored(
    to: Destination,
    source: Input,
    following: Following,
    subframe: int,
    first: int | None,
    count: int | None,
) -> None:
    """`first` and `count` are the flags that chose the source's frames, if they were given."""
    assert isinstance(source, CaptureInput | StreamInput)
    span, frames = source.numbers, source.source if isinstance(source, CaptureInput) else source
    if to.draft and not to.is_gif:
        span = span[-1:] if first is None else span[:1]
    elif to.is_gif and count is None and len(span) > FILE_FRAMES:
        console.say(f"The GIF takes {FILE_FRAMES} of {len(span):,} frames. --frames gives more.")
        span = span[:FILE_FRAMES]
    to.check_length(len(span))
    board = _board(to, source, following, subframe, source.numbers.stop)
    play = to.prepare(board, StoredPlayer.KEYS)
    play(StoredPlayer(board, frames, span, math.inf if to.draft else _CATCH_UP_S))


def show_spectrogram(to: Destination, source: Input, subframe: int) -> None:
    if not isinstance(source, CaptureInput):
        raise ConfigError(
            f"{source.path} holds ready points, and a spectrogram needs samples. Leave out "
            "--micro-doppler: the viewer shows the points' velocity over time."
        )
    compile_chain(source.processor)
    chosen = console.progress(source.frames, "Processing", source.count)
    plot_micro_doppler(to.figure.subplots(), source.processor, chosen, subframe)
    if to.draft:
        to.draft.write_bytes(png_bytes(to.figure))
    else:
        from matplotlib import pyplot

        pyplot.show()


def show_live(to: Destination, source: Input, following: Following, subframe: int) -> None:
    """Start the radar, and show it until it or the window ends."""
    assert isinstance(source, LiveInput)
    source.count = source.count or (FILE_FRAMES if to.draft else 0)
    to.check_length(source.count)
    board = _board(to, source, following, subframe, None)
    play = to.prepare(board, LivePlayer.KEYS)
    ready = [] if source.processor else [partial(within_range, choices=source.choices)]
    with closing(LivePlayer(board, source.start(), *ready)) as player:
        play(player)


def _board(
    to: Destination, source: Input, following: Following, subframe: int, frames: int | None
) -> Board:
    new_tracker = partial(following.tracker, source.radar)
    board: Board
    if source.processor:
        board = Dashboard(to.figure, source.processor, subframe, frames, new_tracker)
    elif subframe:
        raise ConfigError("Ready points have no maps to choose from. Leave out --subframe.")
    elif isinstance(source, StreamInput):
        spread = source.numbers[:: len(source.numbers) // _FITTED_FRAMES + 1]
        sample = np.concatenate([source[n].points for n in spread])
        board = PointBoard(to.figure, source.stream.period_s, new_tracker, sample)
    else:
        assert source.radar
        board = PointBoard(to.figure, source.radar.frame_period_s, new_tracker, np.zeros(0, POINT))
    # Any compiling is done before a window opens or a radar starts.
    compile_tracking(source.processor)
    return board
