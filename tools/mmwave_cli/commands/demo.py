"""`mmwave demo`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.naming import unused_path
from mmwave_cli.options import OverwriteOption

_FOLDER = Path("mmwave-demo")


def run(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The folder.  [default: mmwave-demo, numbered if it is taken]"
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Configure, capture, process and track a road, with no hardware.

    It runs TDM, DDMA and TB-DDMA through the emulated board and card, and then drives down a road.
    It prints truth beside estimate, and leaves pictures, reports, configs, points, tracks and
    recordings in a folder.

    \b
    Example:
      mmwave demo
    """
    from mmwave import MmwaveError

    folder = output or (_FOLDER if overwrite else unused_path(_FOLDER))
    if folder.exists() and not folder.is_dir():
        raise MmwaveError(f"{folder} is a file. Name a folder for the demo.")
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise MmwaveError(f"{folder} is not empty. Choose another folder, or pass --overwrite.")
    console.say(
        "No board is involved: the real driver talks to an emulated board and DCA1000, which look\n"
        "at a simulated road."
    )
    from mmwave_cli.demo.job import Demo

    demo = Demo(folder, overwrite)
    demo.record()
    demo.compare()
    demo.drive()
