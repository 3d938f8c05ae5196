"""`mmwave convert`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.options import (
    BoardOption,
    InputArgument,
    OptionalRadarOption,
    OverwriteOption,
    SkipBytesOption,
    frame_numbers,
)


def run(
    source: InputArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .npy, .mat or .h5 file, or a folder.")
    ],
    radar: OptionalRadarOption = None,
    board: BoardOption = None,
    first: Annotated[int, typer.Option("--first-frame", min=0, help="From 0.")] = 0,
    count: Annotated[
        int | None, typer.Option("--frames", min=1, help="How many frames.  [default: all]")
    ] = None,
    subframe: Annotated[
        int | None, typer.Option("--subframe", min=0, help="The sub-frame for a cube, from 0.")
    ] = None,
    skip_bytes: SkipBytesOption = 0,
    overwrite: OverwriteOption = False,
) -> None:
    """Turn any capture into a cube with its axes, or into a recording.

    \b
    Examples:
      mmwave convert run-01 -o cube.npy
      mmwave convert adc_data_Raw_0.bin --radar profile.cfg --board awr1843boost -o run-02
    """
    from mmwave import MmwaveError
    from mmwave.export.cubes import write_cubes
    from mmwave.export.recordings import write_recording
    from mmwave.recording import check_samples
    from mmwave.recording.discovery import load_capture
    from mmwave.recording.opening import frames_of
    from mmwave.recording.writer import OWN_NAMES

    capture = load_capture(source, radar, board, skip_bytes)
    frames = frames_of(capture)
    is_folder = output.is_dir() or not output.suffix[1:2].isalpha()
    for path in [output / name for name in OWN_NAMES] if is_folder else [output]:
        if path.exists() and any(path.samefile(own) for own in capture.files):
            raise MmwaveError(f"{path} is the input, which is never replaced. Choose another name.")
    indices = frame_numbers(len(frames), first, count)
    parts = frames.radar.subframes
    if is_folder and subframe is not None:
        raise MmwaveError("A recording keeps every sub-frame. Leave out --subframe.")
    if not is_folder and (len(parts) > 1 if subframe is None else subframe >= len(parts)):
        raise MmwaveError(
            f"A cube holds one sub-frame, and this radar has {len(parts)}. "
            f"Choose one with --subframe, from 0 to {len(parts) - 1}."
        )
    for note in (*frames.notes, *frames.radar.notes):
        console.say(f"Note: {note}")
    for warning in check_samples(frames):
        console.warn(warning)
    if count and len(indices) < count:
        console.warn(f"{count} frames were asked for, but there are only {len(indices)}.")

    shown = console.progress(indices, "Converting", len(indices))
    if is_folder:
        write_recording(output, frames, shown, capture.manifest, overwrite=overwrite)
        written = [output]
    else:
        part = subframe or 0
        chosen = (frames[index].subframes[part] for index in shown)
        written = write_cubes(output, parts[part], chosen, len(indices), overwrite=overwrite)
    names = " and ".join(map(str, written))
    console.say(f"Wrote {len(indices)} frame{'s' * (len(indices) > 1)} to {names}")
