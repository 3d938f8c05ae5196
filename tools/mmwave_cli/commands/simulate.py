"""`mmwave simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.options import BoardOption, FirmwareOption, OverwriteOption, RadarOption


def run(
    radar: RadarOption,
    scene: Annotated[Path, typer.Option("--scene", help="A scene.toml.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The recording's folder.")],
    frames: Annotated[int, typer.Option("--frames", min=1, help="How many frames.")] = 10,
    board: BoardOption = None,
    firmware: FirmwareOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write the recording that a radar would make of a scene.

    \b
    Example:
      mmwave simulate --radar awr1843-ddma --scene scene.toml --frames 20 -o run-01
    """
    import numpy as np

    from mmwave import Radar
    from mmwave.recording import RecordingWriter
    from mmwave_cli.summary import radar_rows
    from sim_backend import Scene, Simulator

    simulator = Simulator(Radar.load(radar, board=board, firmware=firmware), Scene.load(scene))
    console.say_table(radar_rows(simulator.radar))
    for note in simulator.radar.notes:
        console.say(f"Note: {note}")
    full_scale = 2 ** (simulator.radar.adc.bits - 1)
    clipped = 0
    with RecordingWriter(output, simulator.radar, overwrite=overwrite, origin="simulate") as writer:
        for frame in console.progress(simulator.frames(frames), "Simulating", frames):
            writer.append(frame.words.data)
            # Unsigned, the highest and the lowest level are neighbours.
            above_top = frame.words.view(np.uint16) - np.uint16(full_scale - 1)
            clipped += int(np.count_nonzero(above_top < 2))
    if clipped:
        console.warn(
            f"{clipped:,} ADC values clipped, which makes false targets. Weaken the strongest "
            "target, or lower noise_rms_lsb in the scene's [hardware] table."
        )
    console.say(f"Wrote {frames} frames of {len(simulator.scene.targets)} targets to {output}")
