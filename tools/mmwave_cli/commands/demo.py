"""`mmwave demo`"""

import subprocess
import sys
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
            "--output", "-o", help="A folder.  [default: mmwave-demo, then mmwave-demo-2, ...]"
        ),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Configure, capture and process a road scene, with no hardware.

    It runs TDM, DDMA and TB-DDMA through the emulated board and card, prints truth beside estimate,
    and leaves pictures, reports, configs, points and recordings in a folder.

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
        "at a simulated road. The first run also compiles for this CPU, for about half a minute."
    )
    # If this fails, the chain is simply compiled when it is first used, and fails aloud there.
    with subprocess.Popen(
        [sys.executable, "-P", "-m", "mmwave_cli.demo.warm_up"], stderr=subprocess.DEVNULL
    ) as compiler:
        try:
            from mmwave_cli.demo.job import Demo
            from mmwave_cli.demo.warm_up import compile_detector

            demo = Demo(folder, overwrite)
            demo.record()
            if compiler.poll() is None:
                console.tell("\nCompiling. Later runs skip this.")
            compile_detector()
            compiler.wait()
        finally:
            compiler.kill()
    demo.process()
