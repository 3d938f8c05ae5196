"""`mmwave calibrate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmwave_cli import console
from mmwave_cli.options import (
    AxesOption,
    BoardOption,
    InputArgument,
    OptionalRadarOption,
    OverwriteOption,
    SkipBytesOption,
    frame_numbers,
)

if TYPE_CHECKING:
    from mmwave.waveform.calibration import Calibration

_AS_SEEN = "  [default: as the radar sees it]"
_STATES = {"right": "as stated", "wrong": "NOT as stated", "untested": "not shown by this capture"}


def run(
    source: InputArgument,
    radar: OptionalRadarOption = None,
    board: BoardOption = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A .toml file. Without it, the result is only printed."
        ),
    ] = None,
    range_m: Annotated[
        float | None,
        typer.Option(
            "--range-m", help="The reflector's true range.  [default: the strongest echo's]"
        ),
    ] = None,
    azimuth_deg: Annotated[
        float | None,
        typer.Option("--azimuth-deg", help=f"Its true azimuth, positive to the right.{_AS_SEEN}"),
    ] = None,
    elevation_deg: Annotated[
        float | None,
        typer.Option("--elevation-deg", help=f"Its true elevation, positive upward.{_AS_SEEN}"),
    ] = None,
    first_frame: Annotated[int, typer.Option("--first-frame", min=0, help="From 0.")] = 0,
    frames: Annotated[
        int, typer.Option("--frames", min=1, max=1000, help="How many frames, at most.")
    ] = 10,
    subframe: Annotated[
        int | None,
        typer.Option("--subframe", min=0, help="From 0.  [default: the one with most TX]"),
    ] = None,
    skip_bytes: SkipBytesOption = 0,
    axes: AxesOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Measure a board's code, channels and range bias on one static reflector.

    \b
    Examples:
      mmwave calibrate corner-01 --range-m 4 --azimuth-deg 10 --elevation-deg 0 -o calibration.toml
      mmwave process run-01 --calibration calibration.toml -o points.csv
    """
    from contextlib import nullcontext

    from mmwave import ConfigError, open_frames
    from mmwave.export.output import atomic_output
    from mmwave.recording.checks.samples import examine_frames
    from processing.calibration import calibrate

    if output and output.suffix.lower() != ".toml":
        raise ConfigError(f"{output} does not end in .toml. Name it as calibration.toml.")
    if output and output.is_file() and b"[chirp]" in output.read_bytes():
        raise ConfigError(
            f"{output} describes a radar, and is never replaced. Choose another name."
        )
    with (
        open_frames(source, radar, board=board, skip_bytes=skip_bytes, axes=axes) as stored,
        atomic_output(output, overwrite=overwrite) if output else nullcontext() as draft,
    ):
        for note in dict.fromkeys((*stored.notes, *stored.radar.notes)):
            console.say(f"Note: {note}")
        for finding in examine_frames(stored).findings:
            # The calibration measures the code itself, and more exactly.
            if finding.check != "code":
                console.warn(finding.message)
        numbers = frame_numbers(len(stored), first_frame, frames, source)
        calibration = calibrate(
            (stored[number] for number in numbers),
            range_m=range_m,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
            subframe=subframe,
        )
        if draft:
            calibration.save(draft, overwrite=True)
        used = f"{calibration.measured.frames} of {len(stored)}, from frame {first_frame}"
    console.say_table([("Frames", used), *_findings(calibration, range_m is not None)])
    _say_channels(calibration)
    # A fault of the code is the first note, and was just shown as a warning.
    for note in calibration.notes[calibration.found_code is not None :]:
        console.say(f"Note: {note}")
    if output:
        console.say(f"Wrote {output}. Apply it with: mmwave process INPUT --calibration {output}")
    else:
        console.say("Nothing was written. Keep the calibration with -o calibration.toml.")


def _findings(calibration: "Calibration", range_known: bool) -> list[tuple[str, str]]:
    seen = calibration.measured
    angles = {"azimuth": seen.azimuth_deg, "elevation": seen.elevation_deg}
    where = "".join(f", {name} {deg:+.1f} deg" for name, deg in angles.items() if deg is not None)
    rows = [
        ("Reflector", f"seen at {seen.range_m:.3f} m{where}"),
        ("Strength", f"{seen.snr_db:.0f} dB over noise and clutter in each channel"),
        ("Plane-wave fit", f"{seen.plane_wave_fit:.3f} before calibration"),
        ("Range bias", f"{calibration.range_bias_m:+.3f} m" if range_known else "not measured"),
        ("Phase sign", _STATES[seen.phase_sign]),
        ("TX order", _STATES[seen.tx_order]),
    ]
    if seen.tx_bands:
        pairs = zip(calibration.channels.tx, seen.tx_bands, strict=True)
        rows.append(("Bands", ", ".join(f"TX {tx} in {band}" for tx, band in pairs)))
    spurs = zip(seen.empty_bands or (), seen.spurs_db or (), strict=True)
    levels = [f"{level:.1f} dB in band {band}" for band, level in spurs]
    if not levels and seen.outside_code_db is not None:
        levels = [f"{seen.outside_code_db:.1f} dB in all outside the code"]
    text = f"{', '.join(levels)}, against the mean TX"
    rows.append(("Spurs", text if levels else "not shown: the code leaves no room empty"))
    for shifter in calibration.shifters:
        errors = zip(shifter.steps, shifter.errors_deg, strict=True)
        text = ", ".join(f"{error:+.1f} at {step * 360 / 64:.0f}" for step, error in errors)
        rows.append((f"Shifter of TX {shifter.tx}", f"{text} deg"))
    return rows


def _say_channels(calibration: "Calibration") -> None:
    channels = calibration.channels
    rows = [["", *(f"RX {rx}" for rx in channels.rx)]]
    for tx, gains, phases in zip(channels.tx, channels.gain_db, channels.phase_deg, strict=True):
        pairs = zip(gains, phases, strict=True)
        rows.append([f"TX {tx}", *(f"{gain:+.1f} dB {phase:+6.1f} deg" for gain, phase in pairs)])
    console.say()
    console.say_table(rows)
    console.say()
