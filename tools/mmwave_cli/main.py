"""The entry point: gathers the commands, and turns errors and warnings into plain messages."""

import atexit
import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from mmwave_cli import console
from mmwave_cli.compiling import with_deep_stack
from mmwave_cli.stopping import orderly_stops
from mmwave_cli.usage import Command

_MODULES = (
    "demo",
    "radars.presets",
    "radars.design",
    "radars.config",
    "hardware.capture",
    "hardware.doctor",
    "hardware.eeprom",
    "hardware.emulate",
    "simulate",
    "process",
    "track",
    "inspect",
    "view",
    "calibrate",
    "convert",
    "reproduce",
)
COMMANDS = {module.rpartition(".")[2]: module for module in _MODULES}
"""Each command's name, and its module in `mmwave_cli.commands`."""


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"mmwave-ddma {version('mmwave-ddma')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """DDMA radar for TI mmWave boards: configure, capture, simulate, process.

    Start with: mmwave demo
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name, module in COMMANDS.items():
        app.command(name, cls=Command)(import_module(f"mmwave_cli.commands.{module}").run)
    return app


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    console.warn(str(message))


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and exit with its status."""
    # Our matrices are small, and BLAS's idle threads would spin on the cores that frames need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Numba has so many objects that collecting, as they load and as Python ends, slows a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    console.warned.clear()
    with warnings.catch_warnings(), orderly_stops():
        warnings.showwarning = _show_warning
        try:
            with_deep_stack(lambda: build_app()(args=arguments, prog_name="mmwave"))
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            console.fail(
                f"{where}{error.strerror or error}. Check the path, its rights and the free space."
            )
            sys.exit(1)
        except MemoryError:
            console.fail("Out of memory. Use a smaller frame or fewer threads.")
            sys.exit(1)
        except Exception as error:
            from mmwave.errors import MmwaveError

            if not isinstance(error, MmwaveError):
                raise
            console.fail(str(error))
            sys.exit(1)
