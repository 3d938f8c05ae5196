"""The log and the JSON that TI's recorder (the DCA1000 CLI, which Studio runs too) leaves."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from mmwave.errors import ConfigError, RecordingError
from mmwave.recording.loss import Ranges, merged
from mmwave.recording.parts import capture_name
from mmwave.text import read_text


class RecorderLog(NamedTuple):
    """What a `_Raw_LogFile.csv` says. Offsets are the card's byte counts."""

    path: Path
    gaps: Ranges
    first_packet: int
    filled_bytes: int


def find_log(capture: Path) -> RecorderLog | None:
    wanted = f"{capture_name(capture)}_raw_logfile.csv".lower()
    path = next((path for path in capture.parent.iterdir() if path.name.lower() == wanted), None)
    return read_log(path) if path else None


def read_log(path: Path) -> RecorderLog:
    """Read the log, also as a spreadsheet saves it: with quotes, semicolons or empty cells."""
    gaps, totals = [], {"first packet id": 1, "number of zero filled bytes": 0}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = [cell.strip(" \"'") for cell in re.split(r"[,;\t]", line)]
        total = re.fullmatch(r"([a-z ]+?) *- *([0-9]{1,15})", " ".join(cells[0].lower().split()))
        if total and total[1] in totals:
            totals[total[1]] = int(total[2])
        elif len(cells) > 1 and not cells[0] and cells[1][:1].isdigit():
            if len(cells) < 3 or not all(re.fullmatch("[0-9]{1,15}", c) for c in cells[1:3]):
                raise RecordingError(
                    f"Line {number} of {path} should give the offset and length of a gap as whole "
                    f"numbers, but reads {line[:60]!r}. Restore the log, or move it away."
                )
            gaps.append((int(cells[1]), int(cells[1]) + int(cells[2])))
    return RecorderLog(path, merged(gaps), *totals.values())


def read_json(path: Path) -> dict[str, Any]:
    """The keys of a JSON file that happens to lie beside a capture; none if it is not JSON."""
    try:
        keys = json.loads(read_text(path))
    except (ConfigError, ValueError, RecursionError):
        return {}
    return keys if isinstance(keys, dict) else {}


def find_reordering(capture: Path) -> tuple[Path, bool] | None:
    """The CLI's JSON that names this capture, and whether it had the words reordered."""
    answers = []
    for path in sorted(capture.parent.glob("*.json"))[:200]:
        keys = read_json(path).get("DCA1000Config")
        if not isinstance(keys, dict) or not isinstance(named := keys.get("captureConfig"), dict):
            continue
        if named.get("filePrefix") == capture_name(capture):
            layout = keys.get("dataFormatConfig")
            # The CLI reorders unless it is told not to.
            flag = layout.get("reorderEnable", 1) if isinstance(layout, dict) else 1
            answers.append((path, flag not in (0, "0")))
    return answers[0] if len({flag for _, flag in answers}) == 1 else None
