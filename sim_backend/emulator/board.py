"""A board on a serial port."""

import threading
from collections.abc import Callable
from typing import Self

from sim_backend.emulator.firmware import Firmware
from sim_backend.emulator.terminal import open_terminal

PROMPT = "mmwDemo:/>"
MAX_LINE = 254
_TICK_S = 0.01


class EmulatedBoard:
    """Serves `firmware` on `port`, a name that pyserial opens. `lines` lists what it was sent.

    `on_refusal` is told each line that was refused, and why.
    """

    def __init__(self, firmware: Firmware, *, use_socket: bool = False) -> None:
        self.firmware = firmware
        self.lines: list[str] = []
        self.on_refusal: Callable[[str, str], None] | None = None
        self._line = ""
        self._lock, self._unplugged = threading.Lock(), threading.Event()
        self._terminal = open_terminal(use_socket)
        self.port = self._terminal.port
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def reset(self) -> None:
        """Press the reset button."""
        with self._lock:
            self.firmware.reset()
            self._line = ""
            version = self.firmware.dialect.version
            banner = f"{version['Platform']} MMW Demo {version['mmWave SDK Version']}"
            self._print(["*" * 42, banner, "*" * 42], PROMPT)

    def crash(self, text: str = "Exception: mss_main.c, line 1.") -> None:
        """Print a fatal line, and do nothing more until `reset`."""
        with self._lock:
            self.firmware.reset()
            self.firmware.crashed = True
            self._print([text])

    def close(self) -> None:
        """Pull the USB cable. The radar goes on as it was."""
        self._unplugged.set()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _serve(self) -> None:
        try:
            while not self._unplugged.is_set():
                text = self._terminal.read(_TICK_S).decode("latin-1")
                with self._lock:
                    self._take(text)
        finally:
            with self._lock:
                self._unplugged.set()
                self._terminal.close()

    def _take(self, text: str) -> None:
        echo = ""
        for character in text:
            if self.firmware.crashed:
                return
            if character not in "\r\n":
                self._line, echo = self._line + character, echo + character
            # What does not fit in the buffer is read as the next line.
            if character in "\r\n" or len(self._line) > MAX_LINE:
                self._print([], echo + "\n")
                line, self._line, echo = self._line[:MAX_LINE], "", ""
                self._answer(line)
        self._print([], echo)

    def _answer(self, line: str) -> None:
        firmware = self.firmware
        if line.strip():
            self.lines.append(line)
        printed = firmware.execute(line)
        known = firmware.crashed or printed[-1:] == ["Error -1"]
        if self.on_refusal and (known or printed[-1:] not in ([], ["Done"], ["Skipped"])):
            self.on_refusal(line, str(firmware.refusal) if known else "There is no such command.")
        self._print(printed, "" if firmware.crashed else PROMPT)

    def _print(self, lines: list[str], then: str = "") -> None:
        text = "".join(line + self.firmware.dialect.newline for line in lines) + then
        if text and not self._unplugged.is_set():
            self._terminal.write(text.encode("latin-1"))
