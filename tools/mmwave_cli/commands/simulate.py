"""`mmwave simulate`"""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.options import BoardOption, FirmwareOption, OverwriteOption, RadarOption


def run(
    radar: RadarOption,
    scene: Annotated[
        Path,
        typer.Option(
            "--scene", help="A scene.toml, or a ready scene: one-car, road, room, interference."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The recording's folder.")],
    frames: Annotated[int, typer.Option("--frames", min=1, help="How many frames.")] = 10,
    board: BoardOption = None,
    firmware: FirmwareOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write the recording that a radar would make of a scene.

    \b
    Example:
      mmwave simulate --radar awr1843-ddma --scene road --frames 20 -o run-01
    """
    from mmwave import Radar, RecordingError
    from mmwave.recording import RecordingWriter
    from mmwave.recording.checks.layout_fit import clipped_values
    from mmwave_cli.summary import radar_rows
    from sim_backend import Scene, Simulator

    simulator = Simulator(Radar.load(radar, board=board, firmware=firmware), Scene.load(scene))
    size = frames * simulator.radar.frame_bytes
    existing = next(path for path in (output, *output.absolute().parents) if path.exists())
    if size > (free := shutil.disk_usage(existing).free):
        raise RecordingError(
            f"{frames:,} frames take {size:,} bytes, but {free:,} are free at {existing}. "
            "Lower --frames, or choose another disk."
        )
    console.say_table(radar_rows(simulator.radar))
    for note in simulator.radar.notes:
        console.say(f"Note: {note}")
    clipped = 0
    with RecordingWriter(output, simulator.radar, overwrite=overwrite, origin="simulate") as writer:
        for frame in console.progress(simulator.frames(frames), "Simulating", frames):
            writer.append(frame.words.data)
            clipped += clipped_values(frame.words, simulator.radar.adc)
    if clipped:
        console.warn(
            f"{clipped:,} ADC values clipped, which makes false targets. Weaken the strongest "
            "target, or lower noise_rms_lsb in the scene's [hardware] table."
        )
    targets, bodies = len(simulator.scene.targets), len(simulator.scene.bodies)
    counts = [f"{targets} target{'s' * (targets != 1)}"] if targets or not bodies else []
    counts += [f"{bodies} {'body' if bodies == 1 else 'bodies'}"] if bodies else []
    console.say(f"Wrote {frames} frame{'s' * (frames > 1)} of {' and '.join(counts)} to {output}")
