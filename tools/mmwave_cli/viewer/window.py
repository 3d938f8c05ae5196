"""A player in a window, with its keys."""

import os
import signal
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from matplotlib.backend_bases import key_press_handler
from matplotlib.figure import Figure

from mmwave_cli.plots.style import spaced_layout
from mmwave_cli.viewer.dashboard import Board
from mmwave_cli.viewer.players import Player

_STEPS = {"right": 1, "left": -1, "pagedown": 10, "pageup": -10, "end": 2**62, "home": -(2**62)}
_IDLE_S = 0.005
_STATUS_S = 0.5


class NoWindow(Exception):
    """No window can be opened, for the reason given."""


def open_figure(width_in: float, height_in: float) -> Figure:
    """A figure in a window, with whichever toolkit Matplotlib finds."""
    has_screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
    if sys.platform == "linux" and not has_screen:
        raise NoWindow("There is no screen.")
    from matplotlib import pyplot

    try:
        figure = pyplot.figure("mmwave view", (width_in, height_in), 100, layout=spaced_layout())
    except ImportError as error:
        raise NoWindow(f"Matplotlib cannot load the backend that it is set to: {error}.") from None
    if not (figure.canvas.required_interactive_framework and figure.canvas.supports_blit):
        pyplot.close(figure)
        raise NoWindow(_explain_no_window(pyplot.get_backend()))
    return figure


def _explain_no_window(backend: str) -> str:
    try:
        import_module("tkinter")
    except ImportError:
        return (
            "A window needs Tk or Qt, and Matplotlib found neither. Install one with "
            "`pip install PySide6`, or on Debian and Ubuntu with `sudo apt install python3-tk`."
        )
    return (
        f"Matplotlib chose its backend '{backend}', which cannot show a moving picture. Check "
        "that DISPLAY names a working screen, and set MPLBACKEND=TkAgg."
    )


class Window:
    """Shows a dashboard at once, and then what a player loads into it, until it is closed."""

    def __init__(self, dashboard: Board) -> None:
        self._canvas = canvas = dashboard.figure.canvas
        assert canvas.manager
        self._manager = canvas.manager
        self._keys: deque[str] = deque()
        self._drawn_at_s: deque[float] = deque(maxlen=20)
        self._status, self._status_at_s, self._state = "", 0.0, ""
        self.is_open = True
        # Matplotlib's own keys would take Left, Right and Home for its history of zooms.
        canvas.mpl_disconnect(self._manager.key_press_handler_id or 0)
        canvas.mpl_connect("key_press_event", self._on_key)
        canvas.mpl_connect("close_event", self._on_close)
        dashboard.draw("Starting")
        self._manager.show()
        with self._closing_on_interrupt():
            canvas.flush_events()

    def run(self, player: Player) -> None:
        """Play until the window is closed, or Ctrl-C."""
        with self._closing_on_interrupt():
            while self.is_open:
                if not self.turn(player):
                    time.sleep(_IDLE_S)

    def turn(self, player: Player) -> bool:
        """Obey the keys and draw what is due. Says whether a new frame was drawn."""
        while self._keys:
            if (key := self._keys.popleft()) == " ":
                player.toggle_pause()
            else:
                player.step(_STEPS[key])
        now_s = time.monotonic()
        is_new = player.advance(now_s)
        state = "ended" if player.has_ended else "paused" if player.is_paused else "playing"
        if state != "playing":
            self._drawn_at_s.clear()
        elif is_new:
            self._drawn_at_s.append(now_s)
        if is_new or state != self._state or now_s > self._status_at_s + _STATUS_S:
            self._state, self._status_at_s = state, now_s
            self._draw(player, is_new)
        self._canvas.flush_events()
        return is_new

    def _draw(self, player: Player, is_new: bool) -> None:
        times_s, pace, dashboard = self._drawn_at_s, self._state, player.dashboard
        if len(times_s) > 1 and times_s[-1] > times_s[0]:
            pace = f"{(len(times_s) - 1) / (times_s[-1] - times_s[0]):.1f} pictures/s"
        status = f"{player.status()}  |  {pace}"
        if is_new or status != self._status:
            self._status = status
            dashboard.draw(status)
            frame = f"frame {dashboard.number}" if dashboard.frame else "no frame"
            self._manager.set_window_title(f"mmwave view: {frame}, {self._state}")

    def _on_key(self, event: Any) -> None:
        if event.key == " " or event.key in _STEPS:
            self._keys.append(event.key)
        else:
            key_press_handler(event)

    def _on_close(self, *_: Any) -> None:
        self.is_open = False

    @contextmanager
    def _closing_on_interrupt(self) -> Iterator[None]:
        """A toolkit swallows a KeyboardInterrupt that is raised in its own callbacks."""
        with ExitStack() as stack:
            for number in signal.valid_signals():
                if signal.getsignal(number) is signal.default_int_handler:
                    stack.callback(signal.signal, number, signal.signal(number, self._on_close))
            yield
