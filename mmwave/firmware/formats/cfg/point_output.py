"""Turns the commands that make a demo stream raw samples into ones that make it send its points."""

import warnings
from collections.abc import Sequence

from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.firmware.chip_needs import dialect_of
from mmwave.waveform.radar import Radar

_THRESHOLD_DB = "15"
"""The CFAR threshold of TI's sample configs."""
_USABLE_RANGE = 0.9
"""Beyond this share of the range axis the IF filter cuts off, and leakage wraps round."""


def require_demo(radar: Radar) -> None:
    """Raise unless the radar's firmware finds points, and we can write its commands."""
    if radar.board is None or "detection" not in dialect_of(radar):
        raise ConfigError(
            f"Points come from TI's demo firmware, but this radar is for "
            f"{radar.firmware or 'no firmware'}. Use a radar for sdk3-demo, sdk4-tdm or sdk4-ddm "
            "(such as the preset awr1843-tdm or awr2944-ddma), or your demo's own .cfg."
        )


def with_points(lines: list[str], radar: Radar) -> list[str]:
    """The radar's serial commands with LVDS off, and the demo's points and their SNR on.

    Args:
        lines: What `cli_commands` gives for the radar.
        radar: A radar whose code the demo's own processing can undo.
    """
    check_code(lines, radar)
    for part in radar.subframes:
        _check_order(part)
    reach_m = _USABLE_RANGE * max(part.max_range_m for part in radar.subframes)
    # The limits must not cut off the first Doppler bin, which lies just at the end of the span.
    fastest_m_s = 1.01 * max(part.max_velocity_m_s for part in radar.subframes)
    new_lines = {
        "guiMonitor": "-1 1 0 0 0 0 0",
        "lvdsStreamCfg": "-1 0 0 0",
        "multiObjBeamForming": "-1 1 0.5",
        "cfarFovCfg -1 0": f"0 {reach_m:.2f}",
        "cfarFovCfg -1 1": f"{-fastest_m_s:.2f} {fastest_m_s:.2f}",
    }

    def changed(line: str) -> str:
        words = line.split()
        if words[0] == "cfarCfg":
            return " ".join([*words[:8], _THRESHOLD_DB, *words[9:]])
        head = next((head for head in new_lines if line.startswith(f"{head} ")), None)
        return f"{head} {new_lines[head]}" if head else line

    return [changed(line) for line in lines]


def check_code(lines: Sequence[str], radar: Radar) -> None:
    """Raise if these lines play a code that the demo cannot undo, so that its points are wrong."""
    names = [line.split()[0] for line in lines]
    schemes = {part.mimo["scheme"] for part in radar.subframes}
    if radar.firmware == "sdk4-ddm":
        known, is_own = "its own DDMA", schemes == {"ddma"}
    else:
        is_bpm = any(line.startswith("bpmCfg -1 1") for line in lines)
        known, is_own = (
            "TDM, and BPM of two TX on some chips",
            is_bpm or schemes <= {"tdm", "single"},
        )
    if not is_own or "advChirpCfg" in names or names.count("profileCfg") > len(radar.subframes):
        raise ConfigError(
            f"{radar.firmware} can play this {', '.join(sorted(schemes))} code, but finds points "
            f"only in {known}. Change the scheme, or record samples through a DCA1000."
        )


def _check_order(radar: Radar) -> None:
    """TI's profiles play a line array from left to right, then the raised TX; others by number."""
    assert radar.board
    array, gains = radar.board.array, radar.code.gains
    if radar.mimo["scheme"] != "tdm":
        return
    played = [tx for _, tx in sorted(zip(gains, radar.tx, strict=True), reverse=True)]
    if len({z for _, z in array.rx}) == 1:
        usual = sorted(played, key=lambda tx: (array.tx[tx][1] != array.tx[0][1], array.tx[tx][0]))
    else:
        usual = sorted(played)
    if played != usual:
        warnings.warn(
            f"The TX play in the order {played}, but TI's profiles for this board have {usual}, "
            f"and the demo's angles may rely on that. Set tx = {usual} in [mimo].",
            MmwaveWarning,
            stacklevel=4,
        )
