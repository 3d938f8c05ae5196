"""The parent's end of the receiving process."""

import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from mmwave.device.dca1000.messages import CaptureStats, Event, Job, Signal, Stop
from mmwave.device.dca1000.reassembly import RawFrame
from mmwave.errors import DeviceError, MmwaveError, MmwaveWarning

_START_TIMEOUT_S = 60.0
# A fresh interpreter, since multiprocessing would run the user's script again.
_PROGRAM = "from mmwave.device.dca1000.worker import main; main()"


class Receiver:
    """Starts the process, and sorts its news.

    `events` gets its signals and errors, and `inbox` its frames and warnings.
    """

    def __init__(self, job: Job, inbox: SimpleQueue[RawFrame | MmwaveWarning | None]) -> None:
        self.stats = CaptureStats()
        self.events: SimpleQueue[Event] = SimpleQueue()
        self._inbox = inbox
        self._lock = threading.Lock()
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            # Ctrl-C must not reach it, even while it is starting.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdout
        _widen(self._process.stdout.fileno())
        self._thread = threading.Thread(target=self._read_all, daemon=True)
        self._thread.start()
        self.send(job)

    def send(self, order: object) -> None:
        """Pass an order on. If the process has gone, `events` says so."""
        assert self._process.stdin
        with self._lock, suppress(OSError, ValueError):
            self._process.stdin.write(pickle.dumps(order))
            self._process.stdin.flush()

    def wait_ready(self) -> None:
        deadline = time.monotonic() + _START_TIMEOUT_S
        while time.monotonic() < deadline:
            # Short waits keep Ctrl-C working on Windows.
            with suppress(Empty):
                if isinstance(event := self.events.get(timeout=0.1), MmwaveError):
                    raise event
                return
        self._process.kill()
        raise DeviceError("The receiving process did not start. Close other programs, and retry.")

    def stop(self, order: Stop) -> MmwaveError | None:
        """Have the recording closed, and return what went wrong since the last event taken."""
        self.send(order)
        self._thread.join()
        self._process.wait()
        with self._lock:
            for pipe in filter(None, (self._process.stdin, self._process.stdout)):
                with suppress(OSError):
                    pipe.close()
        while not self.events.empty():
            if isinstance(event := self.events.get(), MmwaveError):
                return event
        return None

    def _read_all(self) -> None:
        assert self._process.stdout
        try:
            while (message := pickle.load(self._process.stdout)) is not Signal.CLOSED:
                if isinstance(message, CaptureStats):
                    self.stats = message
                elif isinstance(message, RawFrame | MmwaveWarning):
                    self._inbox.put(message)
                else:
                    self.events.put(message)
        except (EOFError, pickle.UnpicklingError):
            self.events.put(
                DeviceError(
                    f"The receiving process ended unexpectedly (status {self._process.wait()}). "
                    "The frames written so far are kept. Check that memory did not run out."
                )
            )


def _widen(pipe: int) -> None:
    """Let frames pass in larger pieces, where the system allows it."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)
