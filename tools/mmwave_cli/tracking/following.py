"""The tracker's flags, and the tracker that they ask for."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from mmwave_cli.compiling import compile_for

if TYPE_CHECKING:
    from mmwave import Radar
    from processing import Processor
    from processing.objects import Tracker


@dataclass(frozen=True)
class Following:
    """The keywords of `processing.objects.Tracker`, each as a flag."""

    fixed: Annotated[
        bool,
        typer.Option("--fixed", help="The radar stands still.  [default: measure its velocity]"),
    ] = False
    confirm_frames: Annotated[
        int, typer.Option("--confirm-frames", help="The least frames that make a track.")
    ] = 4
    coast_s: Annotated[
        float,
        typer.Option(
            "--coast-s",
            help="How long a track goes on without points: twice this if it is faint or has "
            "little Doppler, as when it crosses the beam, and at least 3 frames.",
        ),
    ] = 0.8
    object_length_m: Annotated[
        float,
        typer.Option(
            "--object-length-m",
            show_default=False,
            help="The least length of an object.  [default: from its speed]",
        ),
    ] = 0.0

    def tracker(self, radar: "Radar | None") -> "Tracker":
        from processing.objects import Tracker

        return Tracker(radar, **asdict(self))


def compile_tracking(processor: "Processor | None" = None) -> None:
    """Compile what tracking needs and the cache lacks, together with a processor's chain."""
    import numpy as np

    from mmwave import Frame
    from processing import POINT
    from processing.objects import PointFrame, Tracker

    def job() -> None:
        if processor:
            radar = processor.radar
            processor.points(Frame(radar, np.zeros(radar.frame_bytes // 2, np.int16)))
        Tracker().update(PointFrame(0, 0.0, np.zeros(0, POINT)))

    compile_for(job)
