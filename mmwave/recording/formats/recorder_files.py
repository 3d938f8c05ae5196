"""The log and the JSON that TI's recorder (the DCA1000 CLI, which Studio runs too) leaves."""

import json
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from mmwave.data.loss import Ranges, merged
from mmwave.errors import ConfigError, MmwaveWarning, RecordingError
from mmwave.recording.parts import capture_name, folded
from mmwave.text import read_text

_SEPARATOR = r"[,;\t]"


class RecorderLog(NamedTuple):
    """What a `_Raw_LogFile.csv` says. Offsets are the card's byte counts."""

    path: Path
    gaps: Ranges
    first_packet: int
    filled_bytes: int | None


def find_log(capture: Path) -> RecorderLog | None:
    wanted = folded(f"{capture_name(capture)}_raw_logfile.csv")
    path = next((path for path in capture.parent.iterdir() if folded(path.name) == wanted), None)
    return read_log(path) if path else None


def read_log(path: Path) -> RecorderLog:
    """Read the log, also as a spreadsheet saves it: with quotes, semicolons or empty cells."""
    gaps = []
    totals: dict[str, int] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        # A separator within quotes, as in "2,912", must not cut a number short.
        plain = re.sub(r'"[^"]*"', lambda quoted: re.sub(_SEPARATOR, "?", quoted[0]), line)
        cells = [cell.strip(" \"'") for cell in re.split(_SEPARATOR, plain)]
        total = re.fullmatch(r"([a-z ]+?) *- *([0-9]{1,15})", " ".join(cells[0].lower().split()))
        if total:
            totals.setdefault(total[1], int(total[2]))
        elif len(cells) > 1 and not cells[0] and re.match(r"[-+$]?\d", cells[1]):
            if len(cells) < 3 or not all(re.fullmatch("[0-9]{1,15}", c) for c in cells[1:3]):
                raise RecordingError(
                    f"Line {number} of {path} should give the offset and length of a gap as whole "
                    f"numbers, but reads {line[:60]!r}. Restore the log, or move it away."
                )
            gaps.append((int(cells[1]), int(cells[1]) + int(cells[2])))
    first_packet = totals.get("first packet id", 1)
    return RecorderLog(path, merged(gaps), first_packet, totals.get("number of zero filled bytes"))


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
    """The CLI's JSON that names this capture, and whether it had the words reordered."""
    answers = []
    for path in sorted(capture.parent.glob("*.[jJ][sS][oO][nN]"))[:200]:
        keys = read_json(path).get("DCA1000Config")
        if not isinstance(keys, dict) or not isinstance(named := keys.get("captureConfig"), dict):
            continue
        if folded(str(named.get("filePrefix"))) == folded(capture_name(capture)):
            layout = keys.get("dataFormatConfig")
            # The CLI reorders unless it is told not to.
            flag = layout.get("reorderEnable", 1) if isinstance(layout, dict) else 1
            answers.append((path, flag not in (0, "0")))
    return answers[0] if len({flag for _, flag in answers}) == 1 else None
