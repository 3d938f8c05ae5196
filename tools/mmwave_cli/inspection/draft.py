"""The radar.toml that `--save-radar` writes: a corrected config, or a draft to fill in."""

from typing import Any

from mmwave import ConfigError
from mmwave.recording.checks.findings import corrected, toml_lines
from mmwave.recording.checks.guess_config import Suggestion
from mmwave.tables import TO_FILL_IN
from mmwave.waveform.boards import find_board
from mmwave_cli.inspection.examine import Inspection

_HEAD = f"""\
# A draft by `mmwave inspect`. Samples tell neither slope nor timing, so replace each
# "{TO_FILL_IN}" from the config that was played, and check the guesses. Then give it as --radar.
"""
_NEEDED = {
    "chirp.start_frequency_ghz": "profileCfg's value 2",
    "chirp.slope_mhz_per_us": "profileCfg's value 8; it scales every range",
    "chirp.idle_us": "profileCfg's value 3; with ramp_end_us it scales every velocity",
    "chirp.adc_start_us": "profileCfg's value 4",
    "chirp.ramp_end_us": "profileCfg's value 5",
    "chirp.samples": "profileCfg's value 10",
    "chirp.sample_rate_ksps": "profileCfg's value 11; it scales every range",
    "frame.chirps": "all chirps of a frame: the loops times the chirps of a loop",
    "frame.period_ms": "from the start of one frame to that of the next",
    "mimo.scheme": '"single", "tdm", "hadamard" (BPM), "ddma" or "tb-ddma"',
    "mimo.tx": "the TX in the order in which they play, from 0, such as [0, 2]",
}
_OPTIONAL = {
    "board": '# board = "awr1843boost"  # name yours, or the angles stay empty',
    "mimo.rx": "# rx = [0, 1, 2, 3]  # list the RX, if not all were on",
}
_TABLES = ("", "chirp", "frame", "mimo", "adc")


def radar_text(found: Inspection, board: str | None) -> tuple[str, str]:
    """The text of the file, and what the user should do with it."""
    if found.radar is None:
        advice = f'Replace each "{TO_FILL_IN}" in it, then use it with --radar.'
        return _draft(found.suggestions, board), advice
    findings = found.examination.findings
    try:
        text = corrected(found.radar, findings).to_toml()
    except ConfigError as error:
        raise ConfigError(
            f"No radar.toml was written, as the settings that fit make no waveform with the rest "
            f"of this config: {error} Name the capture's own config with --radar."
        ) from None
    advice = "Use it with --radar."
    if any(not each.settings or "skip_bytes" in each.settings for each in findings):
        advice += " It does not cure every fault: see the warnings."
    return text, advice


def _draft(suggestions: list[Suggestion], board: str | None) -> str:
    """Valid TOML, which is refused as a radar until it is filled in."""
    lines = {key: _line(key, TO_FILL_IN, hint) for key, hint in _NEEDED.items()} | _OPTIONAL
    for guess in suggestions:
        for key, value in guess.settings.items():
            lines[key] = _line(key, value, f"found, with {guess.confidence} confidence")
        if bands := guess.settings.get("mimo.tx_bands"):
            # Samples show which bands are filled, but not which TX fills which.
            hint = f"each TX's band; those filled are {bands}, in some order and rotation"
            lines["mimo.tx_bands"] = _line("mimo.tx_bands", TO_FILL_IN, hint)
    if board:
        lines["board"] = toml_lines({"board": find_board(board).name})[0]
    return _HEAD + "\n" + "\n\n".join(map("\n".join, _in_tables(lines))) + "\n"


def suggested_toml(suggestions: list[Suggestion]) -> list[str]:
    """The suggested settings alone, as lines to paste."""
    settings = {key: value for guess in suggestions for key, value in guess.settings.items()}
    tables = _in_tables(dict(zip(settings, toml_lines(settings), strict=True)))
    return [line for table in tables for line in table]


def _line(key: str, value: Any, comment: str) -> str:
    return f"{toml_lines({key: value})[0]}  # {comment}"


def _in_tables(lines: dict[str, str]) -> list[list[str]]:
    """Lines by their full keys, as tables under their headers."""
    tables = {
        table: [line for key, line in lines.items() if key.rpartition(".")[0] == table]
        for table in _TABLES
    }
    return [[f"[{table}]"] * bool(table) + own for table, own in tables.items() if own]
