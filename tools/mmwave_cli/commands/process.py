"""`mmwave process`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli.options import (
    AxesOption,
    BoardOption,
    FirstFrameOption,
    FramesOption,
    OptionalRadarOption,
    OverwriteOption,
    RosFlags,
    SkipBytesOption,
    with_flag_groups,
)
from mmwave_cli.settings import Choices


@with_flag_groups
def run(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Recordings, capture files or point streams."),
    ],
    radar: OptionalRadarOption = None,
    board: BoardOption = None,
    axes: AxesOption = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A .csv, .parquet, .mat, .npy, .ply or .mcap file; for several inputs, a "
            "folder. Without it, only the summary is printed.",
        ),
    ] = None,
    format_: Annotated[
        str | None,
        typer.Option("--format", help="Write files of this kind into a folder.  [default: csv]"),
    ] = None,
    report: Annotated[
        Path | None, typer.Option("--report", help="Also write an HTML page: health, maps, points.")
    ] = None,
    overwrite: OverwriteOption = False,
    first_frame: FirstFrameOption = 0,
    frames: FramesOption = None,
    skip_bytes: SkipBytesOption = 0,
    skip_lost: Annotated[
        bool, typer.Option("--skip-lost", help="Leave out frames with lost data, not flag them.")
    ] = False,
    threads: Annotated[
        int | None,
        typer.Option(
            "--threads",
            min=1,
            max=256,
            help="Threads or Dask workers.  [default: cores, up to 8]",
        ),
    ] = None,
    dask: Annotated[
        bool, typer.Option("--dask", help="Use a local Dask cluster. A stopped run can go on.")
    ] = False,
    scheduler: Annotated[
        str | None,
        typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead."),
    ] = None,
    *,
    choices: Choices,
    ros: RosFlags,
) -> None:
    """Turn captures into points: range, velocity and angles.

    \b
    Examples:
      mmwave process run-01 -o points.csv
      mmwave process adc_data_Raw_0.bin --radar profile.cfg --board awr1843boost -o points.ply
      mmwave process drive-01 drive-02 --dask --format parquet -o points
    """
    from mmwave_cli.batch.outputs import plan_outputs
    from mmwave_cli.batch.run import Request, process_all

    request = Request(
        radar=radar,
        board=board,
        axes=axes,
        choices=choices,
        ros=ros,
        first_frame=first_frame,
        frames=frames,
        skip_bytes=skip_bytes,
        skip_lost=skip_lost,
        threads=threads,
        on_cluster=dask or scheduler is not None,
        scheduler=scheduler,
        report=report,
        overwrite=overwrite,
    )
    process_all(inputs, plan_outputs(inputs, output, format_), request)
