"""Being told to stop, by a signal or a closed terminal, ends a command as Ctrl-C does."""

import _thread
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_POLL_S = 0.002


class Stopped(KeyboardInterrupt):
    """A signal asked the command to end. `number` is the signal's."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


@contextmanager
def orderly_stops() -> Iterator[None]:
    """Raise `Stopped` on SIGTERM and SIGHUP, so that drafts are removed and recordings closed.

    A signal that the user chose to ignore, as `nohup` does, stays ignored.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []

    def stop(number: int, _frame: Any) -> None:
        # A closing terminal sends SIGHUP twice, and the second must not cut the clean-up short.
        received.append(number)
        if len(received) == 1:
            raise Stopped(number)

    def repeat_if_lost(unraisable: Any) -> None:
        # Python drops what is raised inside a finalizer, and h5py runs one for each write.
        if not isinstance(error := unraisable.exc_value, KeyboardInterrupt):
            report_lost(unraisable)
            return
        received.clear()
        number = error.number if isinstance(error, Stopped) else signal.SIGINT
        threading.Thread(target=_interrupt_after, args=(sys._getframe(), number)).start()

    report_lost, sys.unraisablehook = sys.unraisablehook, repeat_if_lost
    taken = [number for number in _SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, stop)
    try:
        yield
    except SystemExit as leaving:
        if received and leaving.code == 128 + signal.SIGINT:
            sys.exit(128 + received[0])
        raise
    finally:
        sys.unraisablehook = report_lost
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def _interrupt_after(hook: FrameType, number: int) -> None:
    """Signal the main thread once it has left `hook`, where an error would be dropped again."""
    main = threading.main_thread().ident or 0
    while any(frame is hook for frame, _ in traceback.walk_stack(sys._current_frames()[main])):
        time.sleep(_POLL_S)
    _thread.interrupt_main(signal.Signals(number))
