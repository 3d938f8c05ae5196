"""A demo's live points for any command, and `mmwave capture --points`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import typer

from mmwave import ConfigError, MmwaveError
from mmwave.device.connection import Connection
from mmwave.device.radio.point_capture import PointCapture
from mmwave.device.radio.point_ports import DemoConfig
from mmwave.firmware.formats.cfg.point_output import require_demo
from mmwave_cli import console, live
from mmwave_cli.streams.inspection import open_stream, stream_rows

_INTERRUPTED = 130


@contextmanager
def open_live_points(
    radar: str,
    connection: Connection,
    sim: Path | None = None,
    *,
    board: str | None = None,
    firmware: str | None = None,
    **keywords: Any,
) -> Iterator[PointCapture]:
    """A running `PointCapture`, or one of an emulated board that sees `sim`.

    Inside it, SIGTERM and a closed terminal act as Ctrl-C does, so that the radar is stopped.
    """
    with ExitStack() as stack:
        stack.enter_context(live.signals_interrupt())
        if sim is not None:
            from sim_backend import Scene, emulate

            if connection.serial_port or connection.points_port or not connection.start_radar:
                raise ConfigError(
                    "--sim brings its own board, which must be started. Leave out --port, "
                    "--points-port and --no-radar."
                )
            loaded = DemoConfig.load(radar, board, firmware).radar
            assert loaded
            if loaded.board is None:
                raise ConfigError(f"{radar} does not name a board to emulate. Give --board.")
            require_demo(loaded)
            bench = stack.enter_context(emulate(loaded, Scene.load(sim)))
            console.say(f"Emulating the board, with {loaded.firmware} over serial.")
            timeout_s = connection.timeout_s or bench.connection.timeout_s
            connection = replace(bench.connection, timeout_s=timeout_s, log=connection.log)
        capture = PointCapture(radar, connection, board=board, firmware=firmware, **keywords)
        stack.enter_context(capture)
        if not connection.start_radar:
            console.say("Listening to the data port. Start the radar, if it is not running.")
        yield capture


def record_points(
    radar: str, connection: Connection, sim: Path | None, output: Path, frames: int, **keywords: Any
) -> None:
    """Record a demo's points, and say what was recorded. The keywords are `PointCapture`'s."""
    capture, is_finished = None, False
    try:
        with (
            suppress(KeyboardInterrupt),
            open_live_points(
                radar, connection, sim, frames=frames, output=output, **keywords
            ) as capture,
        ):
            console.say(f"Recording {f'{frames} frames' if frames else 'until Ctrl-C'}.")
            for _ in console.progress(capture, "Recording", frames or None):
                pass
            is_finished = True
    except MmwaveError:
        if capture and capture.stats.frames:
            console.say(f"Kept the {capture.stats.frames} frames so far in {output}.")
        raise
    recorded = capture.stats.frames if capture else 0
    if not is_finished:
        console.say("Interrupted.")
    if recorded:
        stream = open_stream(output, None, None)
        console.say_table(stream_rows(stream))
        if not stream.points:
            console.warn("The demo sent no point. Check the thresholds in its config.")
        console.say(f"Recorded {recorded} frames of points to {output}.")
    if not recorded or recorded < frames:
        raise typer.Exit(1 if is_finished else _INTERRUPTED)
