"""`mmwave demo`"""

import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.naming import unused_path
from mmwave_cli.options import OverwriteOption
from mmwave_cli.settings import announce_compiling

_FOLDER = Path("mmwave-demo")
_WARM_UP = "mmwave_cli.demo.warm_up"


def run(
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The folder.  [default: mmwave-demo, numbered if it is taken]"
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
        "at a simulated road."
    )
    command = [sys.executable, "-P", "-m", _WARM_UP]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, errors="replace") as compiler:
        try:
            from mmwave_cli.demo.job import Demo
            from mmwave_cli.demo.warm_up import compile_detector

            demo = Demo(folder, overwrite)
            demo.record()
            announce_compiling()
            compile_detector()
            complaints = compiler.communicate()[1].strip().splitlines()
        finally:
            compiler.kill()
    if compiler.returncode:
        reason = complaints[-1] if complaints else f"exit status {compiler.returncode}"
        console.warn(f"Compiling on a second core failed ({reason}), so this run takes longer.")
    demo.process()
