"""The flags by which `track` and `view` choose a file, the simulator or a live radar."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mmwave_cli import live
from mmwave_cli.options import (
    AxesOption,
    BoardOption,
    FirmwareOption,
    OptionalRadarOption,
    SkipBytesOption,
)
from mmwave_cli.settings import Choices

if TYPE_CHECKING:
    from mmwave import Radar
    from mmwave_cli.sources import Input

SourceArgument = Annotated[
    Path | None,
    typer.Argument(
        metavar="INPUT", help="A recording, a capture, a point stream or a table of points."
    ),
]
_SIMULATED_FRAMES, _MOST_SIMULATED_FRAMES = 100, 10**9


@dataclass(frozen=True)
class Feed:
    """Where the frames come from."""

    radar: OptionalRadarOption = None
    board: BoardOption = None
    axes: AxesOption = None
    skip_bytes: SkipBytesOption = 0
    scene: Annotated[
        Path | None,
        typer.Option("--scene", help="Simulate this scene.toml, or a ready scene such as road."),
    ] = None
    live_: Annotated[bool, typer.Option("--live", help="Configure the board, and run it.")] = False
    sim: live.SimOption = None
    points: Annotated[
        bool, typer.Option("--points", help="Live: take the demo's own points, with no card.")
    ] = False
    record: Annotated[
        Path | None, typer.Option("--record", help="Live: also record every frame to this folder.")
    ] = None
    firmware: FirmwareOption = None
    experimental: live.ExperimentalOption = False

    @property
    def is_live(self) -> bool:
        return self.live_ or self.sim is not None

    def check(self, source: Path | None, link: live.Link, **not_live: object) -> None:
        """Refuse flags that name no source or two, or that would do nothing with this one."""
        from mmwave import ConfigError

        if [source is not None, self.scene is not None, self.is_live].count(True) != 1:
            raise ConfigError(
                "Name one thing to read: a recording or capture file, --scene for the simulator, "
                "--live for a radar, or --sim for the emulated one."
            )
        if source is None and self.radar is None:
            raise ConfigError("Without a recording, the radar is unknown. Name it with --radar.")
        if source is None:
            _refuse("a file", skip_bytes=self.skip_bytes, axes=self.axes)
        else:
            _refuse("--live, --sim or --scene", firmware=self.firmware)
        if self.is_live:
            _refuse("a file or --scene", **not_live)
        else:
            given = {key.name: getattr(link, key.name) != key.default for key in fields(link)}
            flags = {
                "record": self.record,
                "experimental": self.experimental,
                "points": self.points,
            }
            _refuse("--live", **flags, **given)

    def open_stored(
        self, source: Path | None, choices: Choices, first_frame: int, frames: int | None
    ) -> "Input":
        """Open `source`, or else the simulator's view of the scene. It prints nothing yet."""
        from mmwave_cli.sources import CaptureInput, open_point_source

        if source is not None:
            layout: dict[str, Any] = {"skip_bytes": self.skip_bytes, "axes": self.axes}
            return open_point_source(
                source,
                self.radar,
                self.board,
                choices,
                first_frame=first_frame,
                frames=frames,
                **layout,
            )
        from mmwave import ConfigError
        from sim_backend import Scene, Simulator

        assert self.scene
        numbers = range(first_frame, first_frame + (frames or _SIMULATED_FRAMES))
        if numbers.stop > _MOST_SIMULATED_FRAMES:
            raise ConfigError(
                f"A scene has at most {_MOST_SIMULATED_FRAMES:,} frames. Lower --frames and "
                "--first-frame."
            )
        simulated = Simulator(self._load_radar(), Scene.load(self.scene)).frames(numbers.stop)
        return CaptureInput(self.scene, simulated, numbers, choices, None)

    def open_live(
        self, link: live.Link, choices: Choices, frames: int | None, overwrite: bool
    ) -> "Input":
        """A radar that starts when its frames are first asked for."""
        from mmwave_cli.tracking.live_input import LivePoints, LiveSamples

        keywords: dict[str, Any] = {
            "output": self.record,
            "overwrite": overwrite,
            "experimental": self.experimental,
        }
        if self.points:
            keywords |= {"board": self.board, "firmware": self.firmware}
            return LivePoints(
                str(self.radar), link.connection(), self.sim, choices, frames, keywords
            )
        return LiveSamples(
            self._load_radar(), link.connection(), self.sim, choices, frames, keywords
        )

    def _load_radar(self) -> "Radar":
        from mmwave import Radar

        return Radar.load(str(self.radar), board=self.board, firmware=self.firmware)


def _refuse(needed: str, **flags: object) -> None:
    """A flag that would do nothing is a mistake worth hearing of."""
    from mmwave import ConfigError

    for name, value in flags.items():
        if value:
            flag = "--" + name.replace("_", "-").replace("firmware-files", "firmware-file")
            raise ConfigError(f"{flag} goes only with {needed}. Leave it out.")
