"""The serial command line of TI's demo firmware."""

import errno
import re
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Self

from mmwave.device.wire_log import log_received, log_sent
from mmwave.errors import ConfigError, DeviceError

if TYPE_CHECKING:
    import serial

DEMO_BAUD = 115200
PROMPT = ":/>"
"""The end of "mmwDemo:/>", and of the prompts of the firmware derived from the demos."""
REPLY_TIMEOUT_S = 3.0
START_TIMEOUT_S = 10.0
"""The first sensorStart calibrates the radio."""

_READ_WAIT_S = 0.02
_KEPT_BYTES = 4096
_FATAL = re.compile(r"^.*Exception.*(?=\n)", re.MULTILINE)
_VERDICT = re.compile(r"^(Done|Skipped|Error|'.*' is not recognized)", re.MULTILINE)
_BOOT_BANNER = re.compile(r"MMW Demo \d")
_FIXED_UNTIL_RESET = ("channelCfg", "adcCfg", "lowPower")
RESET = "Reset the board (press NRST, or power it off and on)"


def open_serial(port: str, baud: int) -> "serial.Serial":
    """Open a device such as COM4 or /dev/ttyACM0, or a pyserial URL. A read waits 20 ms at most."""
    import serial

    try:
        return serial.serial_for_url(
            port, baud, timeout=_READ_WAIT_S, write_timeout=REPLY_TIMEOUT_S, exclusive=True
        )
    except ValueError as error:
        raise ConfigError(f"Cannot use the serial port {port}: {error}. Check it.") from None
    except OSError as error:
        raise DeviceError(f"Cannot open the serial port {port}: {open_cure(error)}") from None


class SerialBoard:
    """A board's command port.

    Args:
        port: A device such as COM4 or /dev/ttyACM0, or a pyserial URL.
        baud: The port's speed.
        char_delay_s: A pause after each character, for a firmware that loses some.
        line_pause_s: The least time from one answer to the next line.
    """

    def __init__(
        self, port: str, baud: int = DEMO_BAUD, char_delay_s: float = 0.0, line_pause_s: float = 0.0
    ) -> None:
        self.port, self._baud, self._char_delay_s = port, baud, char_delay_s
        self._line_pause_s, self._ready_at_s = line_pause_s, 0.0
        self._text = ""
        self._hung: DeviceError | None = None
        self._serial = open_serial(port, baud)

    def wake(self) -> None:
        """Wait for a prompt, and discard whatever an earlier program left unread."""
        # Only SDK 3 is known to answer an empty line.
        for line in ("\n", "\n", "version\n"):
            self._write(line)
            deadline = time.monotonic() + REPLY_TIMEOUT_S / 3
            while PROMPT not in self._text and time.monotonic() < deadline:
                self._read()
            if PROMPT in self._text:
                while self._read() and time.monotonic() < deadline:
                    pass
                self._text = self._text.rpartition(PROMPT)[2]
                return
        self._check_fatal("earlier")
        heard = "only noise" if self._text.strip() else "no answer"
        raise DeviceError(
            f"The board on {self.port} gives {heard} at {self._baud} baud. Check that this is its "
            "command port and not its data port, that its SOP switches are in functional mode "
            f"(001), that it has not hung, and that it runs this firmware: TI's demos talk at "
            f"{DEMO_BAUD} baud, and studio_cli at 921600. {RESET}, and try again."
        )

    def ask(self, line: str) -> list[str]:
        """Send a line and return the lines of its answer, whatever they say."""
        if self._hung:
            raise self._hung
        command = line.split()[0]
        slow = command in ("sensorStart", "sensorStop")
        timeout_s = START_TIMEOUT_S if slow else REPLY_TIMEOUT_S
        time.sleep(max(self._ready_at_s - time.monotonic(), 0))
        # CR LF would count as two lines.
        self._write(line + "\n")
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            self._read()
            self._check_fatal(f"at '{line}'", changed=command in _FIXED_UNTIL_RESET)
            while PROMPT in self._text:
                answer, _, self._text = self._text.partition(PROMPT)
                # A prompt with neither the echo nor a verdict before it is left from earlier.
                if line in answer or _VERDICT.search(answer):
                    self._ready_at_s = time.monotonic() + self._line_pause_s
                    lines = (text.strip() for text in answer.split("\n")[:-1])
                    return [text for text in lines if text and text != line.strip()]
        said = " ".join(self._text.replace(line, "").split())[-200:]
        answer = f"gave no prompt after saying '{said}' to" if said else "did not answer"
        message = f"The board {answer} '{line}' within {timeout_s:g} s."
        if command != "sensorStart":
            raise DeviceError(f"{message} {RESET}, and try again.")
        self._hung = DeviceError(
            f"{message} TI's demos hang like this when a frame does not suit their own processing. "
            f"{RESET}, and try fewer chirps or samples."
        )
        raise self._hung

    def send(self, line: str) -> list[str]:
        """Send a line, and raise unless the board took it."""
        answer = self.ask(line)
        complaints = [text for text in answer if re.search("^(Error|Ignored)|not recognized", text)]
        if complaints or "Done" not in answer:
            said = " ".join(complaints or answer) or "nothing"
            raise DeviceError(f"The board refused '{line}', saying: {said}. {_cure(line, said)}")
        return answer

    def stop(self) -> None:
        """Stop the radar. Firmware differs in how it answers when it is stopped already."""
        self.ask("sensorStop")

    def check(self) -> None:
        """Raise if the port has gone, or the firmware has crashed or restarted."""
        self._read(wait=False)
        self._check_fatal("while running")
        if _BOOT_BANNER.search(self._text):
            raise DeviceError(
                "The board restarted while running. Check that its power supply is strong enough."
            )
        self._text = self._text[-_KEPT_BYTES:]

    def close(self) -> None:
        """Release the port. The radar goes on as it was."""
        with suppress(OSError):
            self._serial.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _write(self, text: str) -> None:
        log_sent("serial", text.encode("ascii"), text=True)
        try:
            for part in text if self._char_delay_s else [text]:
                self._serial.write(part.encode("ascii"))
                time.sleep(self._char_delay_s)
        except OSError as error:
            raise self._vanished(error) from None

    def _read(self, wait: bool = True) -> bool:
        data = b""
        try:
            if wait:
                data = self._serial.read(1)
            while len(data) < _KEPT_BYTES and (waiting := self._serial.in_waiting):
                data += self._serial.read(waiting)
        except OSError as error:
            # What came before the port went may say why. The next read raises again.
            if not data:
                raise self._vanished(error) from None
        log_received("serial", data, text=True)
        self._text += data.decode("ascii", "replace").replace("\r", "\n")
        return bool(data)

    def _check_fatal(self, when: str, changed: bool = False) -> None:
        if not (fatal := _FATAL.search(self._text)):
            return
        if when == "while running":
            cause = "Its own processing may have overrun the frame period; try a longer period_ms."
        else:
            cause = (
                "This setting cannot change once the radar has been started."
                if changed
                else "That happens when channelCfg, adcCfg or lowPower differ from the last run."
            )
        said = fatal[0].rpartition(PROMPT)[2].strip().rstrip(".")
        raise DeviceError(f"The firmware crashed {when}: {said}. {cause} {RESET}, and try again.")

    def _vanished(self, error: OSError) -> DeviceError:
        return DeviceError(
            f"The serial port {self.port} has gone ({error.strerror or error}). Check the board's "
            "USB cable and power."
        )


def open_cure(error: OSError) -> str:
    """Why a serial port did not open, and what to do."""
    if error.errno == errno.EACCES:
        return "no permission. Join its group (sudo usermod -aG dialout $USER), and log in again."
    if error.errno in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "it is in use. Close the terminal, visualizer or capture that holds it."
    if error.errno == errno.ENOENT or "FileNotFoundError" in str(error):
        return "there is no such port. Check the USB cable, or leave --port out to search."
    return f"{str(error).rstrip('.')}. Check its name and the USB cable."


def _cure(line: str, said: str) -> str:
    if "not recognized" in said or "Error -50" in said:
        return "This firmware has no such command. Check `firmware` in radar.toml against it."
    if "Ignored" in said:
        return f"The line had no effect, as the radar is still running. {RESET}."
    if "Invalid usage" in said:
        return "This firmware takes other arguments. Check its SDK version with `mmwave doctor`."
    if "Full configuration" in said:
        return "This firmware needs more commands than TI's demo. Flash the demo itself."
    if line.startswith("sensorStart"):
        return (
            "The firmware judges the settings only now, and does not say which is wrong. Look "
            "at the warnings of `mmwave config`; then try fewer samples or chirps, a longer idle "
            f"time or a longer period. {RESET} before the next try."
        )
    return "Check that line's values against the limits that `mmwave config` reports."
