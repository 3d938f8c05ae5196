"""An inspection as text and as JSON."""

from dataclasses import asdict
from typing import Any

from mmwave import Radar
from mmwave.firmware.limits import check_limits
from mmwave.recording.checks.findings import toml_lines
from mmwave.recording.checks.survey import Survey
from mmwave.waveform.radar_file import radar_to_dict
from mmwave_cli import console
from mmwave_cli.inspection.draft import suggested_toml
from mmwave_cli.inspection.examine import Inspection
from mmwave_cli.summary import radar_rows

REPORT_VERSION = 1

_CHECKS = {
    "layout": "Lanes and format",
    "iq_order": "I/Q order",
    "samples": "Samples in a chirp",
    "alignment": "Alignment",
    "chirps": "Chirps in a frame",
}
_VERDICTS = {"fits": "fits", "wrong": "WRONG", "open": "the data cannot tell"}
_TOPICS = _CHECKS | {"code": "Code", "damage": "Damage"}
_RADAR_KEYS = ("samples", "chirps", "rx", "frame_bytes")


def common_keys() -> dict[str, Any]:
    """The keys that the JSON object has for any input."""
    return {"format_version": REPORT_VERSION, **dict.fromkeys(_RADAR_KEYS)}


def as_keys(found: Inspection) -> dict[str, Any]:
    """The JSON object. docs/troubleshooting.md lists its keys."""
    capture, survey = found.capture, found.survey
    keys: dict[str, Any] = {
        **common_keys(),
        "input": str(found.path),
        "kind": "config" if not capture else "recording" if capture.manifest else "capture",
        **(_radar_keys(found.radar) if found.radar else {}),
    }
    if capture:
        keys |= {
            "files": [str(path) for path in capture.files],
            "data_bytes": capture.stream.size if capture.stream else None,
            "frames": found.frames,
            "duration_s": found.duration_s,
            "stop_reason": capture.manifest.stop_reason if capture.manifest else None,
            **(asdict(survey) if survey else {}),
            "interference": asdict(found.bursts) if found.bursts else None,
            "checks": _verdicts(found),
            "findings": [asdict(finding) for finding in found.examination.findings],
            "suggestions": [asdict(suggestion) for suggestion in found.suggestions],
        }
    return keys | {"notes": found.notes, "warnings": found.warnings, "error": found.error}


def _radar_keys(radar: Radar) -> dict[str, Any]:
    return {
        **_block_keys(radar),
        "rx": len(radar.rx),
        "frame_bytes": radar.frame_bytes,
        "frame_period_s": radar.frame_period_s,
        "board": radar.board.name if radar.board else None,
        "subframes": [_block_keys(part) for part in radar.subframes],
        "radar": radar_to_dict(radar),
        "limits": [asdict(finding) for finding in check_limits(radar)],
    }


def _block_keys(radar: Radar) -> dict[str, Any]:
    names = ("range_resolution_m", "max_range_m", "velocity_resolution_m_s", "max_velocity_m_s")
    return {
        "samples": radar.samples,
        "chirps": radar.chirps,
        "tx": len(radar.tx),
        "scheme": radar.mimo["scheme"],
        **{name: getattr(radar, name) for name in names},
    }


def _verdicts(found: Inspection) -> dict[str, str]:
    if not found.radar:
        return {}
    findings = found.examination.findings
    wrong = {finding.check for finding in findings}
    wrong |= {"iq_order" for finding in findings if "adc.iq_order" in finding.settings}
    return {
        check: "wrong"
        if check in wrong
        else "fits"
        if check in found.examination.confirmed
        else "open"
        for check in _CHECKS
        if check != "iq_order" or found.radar.adc.is_complex or check in wrong
    }


def print_report(found: Inspection) -> None:
    capture, radar = found.capture, found.radar
    rows = [("Input", str(found.path))]
    if capture and capture.stream:
        rows.append(("Data", f"{capture.stream.size:,} bytes"))
    if found.survey and found.frames:
        rows.append(("Frames", f"{found.frames:,}, over {found.duration_s:.6g} s"))
        rows += _survey_rows(found.survey, found.frames)
        rows += [("Interference", found.bursts.describe())] if found.bursts else []
    if capture and capture.manifest and capture.manifest.stop_reason:
        rows.append(("Ended", capture.manifest.stop_reason))
    if radar:
        rows += radar_rows(radar) + _chirp_rows(radar) + _limit_rows(radar)
    console.say_table(rows)
    if capture and radar:
        console.say("\nThe samples against the config:")
        verdicts = _verdicts(found).items()
        console.say_table([(_CHECKS[c], _explained(found, c, v)) for c, v in verdicts], "  ")
    elif found.suggestions:
        console.say("\nThe samples suggest:")
        for guess in found.suggestions:
            console.say(f"  {_TOPICS[guess.topic]}: {guess.text} ({guess.confidence} confidence)")
        if lines := suggested_toml(found.suggestions):
            console.say("\nIn a radar.toml, which --save-radar radar.toml drafts for you, that is:")
            console.say("\n".join(f"  {line}" for line in lines))
    elif capture and capture.stream:
        console.say("\nThe samples suggest nothing: they hold no echo, or are not ADC data.")
    if found.notes:
        console.say()
    for note in found.notes:
        console.say(f"Note: {note}")


def _explained(found: Inspection, check: str, verdict: str) -> str:
    text, findings = _VERDICTS[verdict], found.examination.findings
    settings = {
        key: value
        for finding in findings
        for key, value in finding.settings.items()
        if ("iq_order" if key == "adc.iq_order" else finding.check) == check
    }
    return f"{text}: the data fit {', '.join(toml_lines(settings))}" if settings else text


def _survey_rows(survey: Survey, frames: int) -> list[tuple[str, str]]:
    damaged = survey.damaged_frames
    part = f" in the {survey.frames_read:,} frames read (--all reads every frame)"
    lost = "nothing"
    if damaged:
        numbers = ", ".join(map(str, damaged[:8])) + ", ..." * (len(damaged) > 8)
        lost = f"{survey.lost_bytes:,} bytes, touching {len(damaged):,} of the frames ({numbers})"
    clipped = f"{100 * survey.clipped_share:.2g}% of values" if survey.clipped_share else "nothing"
    return [
        ("Lost", lost + part * (not survey.loss_is_complete)),
        ("Clipped", clipped + part * (survey.frames_read < frames)),
    ]


def _chirp_rows(radar: Radar) -> list[tuple[str, str]]:
    return [
        (
            f"Chirp {number}" if radar.later_subframes else "Chirp",
            f"{chirp.start_frequency_hz / 1e9:.6g} GHz + {chirp.slope_hz_per_s / 1e12:.5g} MHz/us "
            f"every {chirp.period_s * 1e6:g} us, sampled at {chirp.sample_rate_hz / 1e3:g} ksps",
        )
        for number, chirp in enumerate(part.chirp for part in radar.subframes)
    ]


def _limit_rows(radar: Radar) -> list[tuple[str, str]]:
    if radar.board is None:
        return [("Chip limits", "not checked: name the board with --board")]
    broken = [
        f"{found.level}: {found.message}" for found in check_limits(radar) if found.level != "ok"
    ]
    return [("Chip limits", text) for text in broken or ["all met"]]
