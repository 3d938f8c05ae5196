"""`mmwave capture`"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmwave_cli import console, live
from mmwave_cli.options import (
    BoardOption,
    FirmwareOption,
    OverwriteOption,
    RadarOption,
    with_flag_groups,
)

if TYPE_CHECKING:
    from mmwave.device import Capture, CaptureStats

INTERRUPTED = 130


@with_flag_groups
def run(
    radar: RadarOption,
    output: Annotated[Path, typer.Option("--output", "-o", help="The recording's folder.")],
    frames: Annotated[
        int, typer.Option("--frames", min=0, help="How many frames; 0 records until Ctrl-C.")
    ] = 0,
    board: BoardOption = None,
    firmware: FirmwareOption = None,
    sim: live.SimOption = None,
    points: Annotated[
        bool, typer.Option("--points", help="Record the demo's own points. It needs no card.")
    ] = False,
    packet_delay_us: Annotated[
        float | None,
        typer.Option(
            "--packet-delay-us",
            help="The card's pause after each packet, 5 to 500.  [default: from the data rate]",
        ),
    ] = None,
    experimental: live.ExperimentalOption = False,
    overwrite: OverwriteOption = False,
    *,
    link: live.Link,
) -> None:
    """Configure the board, and record its samples through a DCA1000.

    \b
    Examples:
      mmwave capture --radar radar.toml --frames 100 -o run-01
      mmwave capture --radar awr1843-ddma --frames 100 -o run-02 --no-radar
      mmwave capture --radar awr1843-ddma --frames 10 -o run-03 --sim one-car
      mmwave capture --radar awr1843-tdm --frames 100 -o walk --points
    """
    from mmwave import ConfigError, MmwaveError, Radar
    from mmwave_cli.summary import radar_rows

    if points:
        from mmwave_cli.streams.capture import record_points

        if packet_delay_us is not None:
            raise ConfigError("--points uses no card. Leave out --packet-delay-us.")
        return record_points(
            radar,
            link.connection(),
            sim,
            output,
            frames,
            board=board,
            firmware=firmware,
            overwrite=overwrite,
            experimental=experimental,
        )
    loaded = Radar.load(radar, board=board, firmware=firmware)
    connection = link.connection()
    console.say_table(radar_rows(loaded))
    for note in loaded.notes:
        console.say(f"Note: {note}")
    if radar.lower().endswith(".cfg") and not link.no_radar:
        console.say("The board is sent a config made from this file, with streaming on.")
    capture, interrupted = None, False
    try:
        with live.open_live(
            loaded,
            connection,
            sim,
            frames=frames,
            output=output,
            overwrite=overwrite,
            live_frames=0,
            packet_delay_us=packet_delay_us,
            experimental=experimental,
        ) as capture:
            console.say(f"Recording {f'{frames} frames' if frames else 'until Ctrl-C'}.")
            try:
                for _ in console.progress(_arrivals(capture), "Recording", frames or None):
                    pass
            except KeyboardInterrupt:
                interrupted = True
                capture.stop("interrupted" if frames else None)
    except KeyboardInterrupt:
        interrupted = True
    except MmwaveError:
        if capture and capture.stats.frames:
            _report_kept(output)
        raise
    if interrupted:
        console.say("Interrupted.")
    recorded = capture.stats.frames if capture else 0
    if capture and recorded:
        _report(capture.stats, output)
    elif capture:
        console.fail("No whole frame came, so nothing was recorded.")
    if not recorded or recorded < frames:
        raise typer.Exit(INTERRUPTED if interrupted else 1)


def _arrivals(capture: "Capture") -> Iterator[int]:
    """Frame numbers, as the frames come."""
    seen, ended = 0, False
    while not ended:
        ended = capture.wait(0.1)
        before, seen = seen, capture.stats.frames
        yield from range(before, seen)


def _report_kept(output: Path) -> None:
    from mmwave import RecordingError, open_frames

    quiet = warnings.catch_warnings(action="ignore")
    with suppress(RecordingError), quiet, open_frames(output) as recording:
        console.say(f"Kept the {len(recording)} frames so far in {output}.")


def _report(stats: "CaptureStats", output: Path) -> None:
    from mmwave import open_frames
    from mmwave.recording import check_clipping, check_samples

    # The capture has given the recording's own warnings already.
    with warnings.catch_warnings(action="ignore"), open_frames(output) as recording:
        findings, clipping = check_samples(recording), check_clipping(recording)
    for doubt in findings + clipping:
        console.warn(doubt)
    states = [f"{stats.damaged_frames} with lost packets"] if stats.damaged_frames else []
    states += ["but see the warning"] if stats.doubts or findings else []
    console.say(f"Recorded {stats.frames} frames to {output}, {', '.join(states) or 'all whole'}.")
    if stats.late_packets or stats.stray_datagrams:
        console.say(
            f"Ignored {stats.late_packets:,} repeated or late packets and "
            f"{stats.stray_datagrams:,} stray datagrams."
        )
