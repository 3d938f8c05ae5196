"""The log and the JSON that TI's recorder (the DCA1000 CLI, which Studio runs too) leaves."""

import json
import os
import re
import warnings
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from mmwave.data.loss import Ranges, merged
from mmwave.errors import ConfigError, MmwaveWarning, RecordingError
from mmwave.recording.parts import capture_name, folded
from mmwave.text import read_text

_SEPARATOR = r"[,;\t]"
_FOLDERS_UP = 2
_MOST_JSON_FILES = 200


class RecorderLog(NamedTuple):
    """What a `_Raw_LogFile.csv` says.

    Attributes:
        path: The log itself.
        gaps: The ranges that were filled with zeros, in the card's byte counts.
        first_packet: The number of the first packet that arrived. The card counts from 1.
        last_packet: The number of the last, or None if the recorder never wrote its totals.
        received_packets: How many arrived.
        filled_bytes: How many bytes were filled with zeros.
        stops_by_bytes: Whether the recorder stopped at a set size, whatever it had missed.
        is_unprocessed: Whether it is the log of TI's post-processing build, which writes packets
            as they come. That build neither reorders words nor fills gaps.
    """

    path: Path
    gaps: Ranges
    first_packet: int
    last_packet: int | None
    received_packets: int | None
    filled_bytes: int | None
    stops_by_bytes: bool
    is_unprocessed: bool

    @property
    def spanned_packets(self) -> int | None:
        return None if self.last_packet is None else self.last_packet - self.first_packet + 1

    @property
    def written_packets(self) -> int | None:
        return self.received_packets if self.is_unprocessed else self.spanned_packets


def find_log(capture: Path) -> RecorderLog | None:
    wanted = folded(f"{capture_name(capture)}_raw_logfile.csv")
    path = next((path for path in capture.parent.iterdir() if folded(path.name) == wanted), None)
    return read_log(path) if path else None


def read_log(path: Path) -> RecorderLog:
    """Read the log, also as a spreadsheet saves it: with quotes, semicolons or empty cells."""
    gaps = []
    totals: dict[str, int] = {}
    settings = set()
    for number, line in enumerate(read_text(path).split("\n"), 1):
        # A separator within quotes, as in "2,912", must not cut a number short.
        plain = re.sub(r'"[^"]*"', lambda quoted: re.sub(_SEPARATOR, "?", quoted[0]), line)
        cells = [cell.strip(" \"'") for cell in re.split(_SEPARATOR, plain)]
        text = " ".join(cells[0].lower().split())
        if total := re.fullmatch(r"([a-z ]+?) *- *([0-9]{1,15})", text):
            totals.setdefault(total[1], int(total[2]))
        elif ":" in text:
            settings.add(text.partition(":")[0].strip())
        elif len(cells) > 1 and not cells[0] and re.match(r"[-+$]?\d", cells[1]):
            if len(cells) < 3 or not all(re.fullmatch("[0-9]{1,15}", c) for c in cells[1:3]):
                raise RecordingError(
                    f"Line {number} of {path} should give the offset and length of a gap as whole "
                    f"numbers, but reads {line[:60]!r}. Restore the log, or move it away."
                )
            gaps.append((int(cells[1]), int(cells[1]) + int(cells[2])))
    return RecorderLog(
        path,
        merged(gaps),
        first_packet=totals.get("first packet id", 1),
        last_packet=totals.get("last packet id"),
        received_packets=totals.get("number of received packets"),
        filled_bytes=totals.get("number of zero filled bytes"),
        stops_by_bytes="bytes mode" in settings,
        is_unprocessed="sequence number" in settings,
    )


def read_json(path: Path) -> dict[str, Any]:
    """The keys of a JSON file that happens to lie beside a capture; none if it is not JSON."""
    text = ""
    try:
        text = read_text(path)
        keys = json.loads(text)
    except (ConfigError, ValueError, RecursionError) as error:
        if "DCA1000Config" in text:
            warnings.warn(
                f"{path} is not valid JSON ({error}), so what it says of the capture is not used. "
                "Correct it.",
                MmwaveWarning,
                stacklevel=2,
            )
        return {}
    return keys if isinstance(keys, dict) else {}


def find_reordering(capture: Path) -> tuple[Path, bool] | None:
    """The CLI's JSON that names this capture, and whether it had the words reordered.

    The JSON lies beside the capture, or above it with a `fileBasePath` that leads down to it.
    """
    own = Path(os.path.abspath(capture)).parent
    for depth, folder in enumerate([own, *own.parents][: _FOLDERS_UP + 1]):
        answers = []
        for path in sorted(folder.glob("*.[jJ][sS][oO][nN]"))[:_MOST_JSON_FILES]:
            keys = read_json(path).get("DCA1000Config")
            named = keys.get("captureConfig") if isinstance(keys, dict) else None
            if not isinstance(keys, dict) or not isinstance(named, dict):
                continue
            base = PureWindowsPath(str(named.get("fileBasePath"))).name
            is_here = not depth or folded(base) == folded(own.name)
            if is_here and folded(str(named.get("filePrefix"))) == folded(capture_name(capture)):
                layout = keys.get("dataFormatConfig")
                # The CLI reorders unless it is told not to.
                flag = layout.get("reorderEnable", 1) if isinstance(layout, dict) else 1
                answers.append((path, flag not in (0, "0")))
        if answers:
            return answers[0] if len({flag for _, flag in answers}) == 1 else None
    return None
