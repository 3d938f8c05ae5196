"""The processing flags that commands share, and the processor that they ask for."""

import functools
import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from mmwave_cli import console

if TYPE_CHECKING:
    from mmwave import Radar
    from processing import Processor

_WINDOWS = "rect, hann, hamming, blackman or blackman-harris."


@dataclass(frozen=True)
class Choices:
    """One field for each flag. But for `calibration`, they are those of `processing.Settings`."""

    calibration: Annotated[
        Path | None, Option("--calibration", help="A file from mmwave calibrate.")
    ] = None
    pfa: Annotated[float, Option("--pfa", help="False alarms per cell, on noise alone.")] = 1e-7
    cfar: Annotated[str, Option("--cfar", help="ca, go, so or os.")] = "os"
    cfar_axis: Annotated[str, Option("--cfar-axis", help="auto, doppler, range or both.")] = "auto"
    training_cells: Annotated[int, Option("--training-cells", help="On each side.")] = 16
    guard_cells: Annotated[int, Option("--guard-cells", help="On each side.")] = 2
    range_window: Annotated[str, Option("--range-window", help=_WINDOWS)] = "hann"
    doppler_window: Annotated[str, Option("--doppler-window", help="As --range-window.")] = "hann"
    remove_clutter: Annotated[
        bool, Option("--remove-clutter", help="Take out whatever stands still.")
    ] = False
    min_range_m: Annotated[
        float, Option("--min-range-m", help="Drop nearer points.", show_default=False)
    ] = 0.0
    max_range_m: Annotated[
        float, Option("--max-range-m", help="Drop farther points.", show_default=False)
    ] = math.inf
    extend_velocity: Annotated[
        bool, Option("--extend-velocity", help="For TDM: guess the Doppler fold from the array.")
    ] = False
    targets_per_cell: Annotated[
        int, Option("--targets-per-cell", help="The most to separate in one cell, 1 to 4.")
    ] = 3
    model_error: Annotated[
        float | None,
        Option(
            "--model-error",
            help="The share of an echo that the array may leave unexplained.  "
            "[default: 0.08, or as calibrated]",
        ),
    ] = None
    detector: Annotated[str, Option("--detector", help="match or paper.")] = "match"
    angles: Annotated[str, Option("--angles", help="beamforming, esprit, music or capon.")] = (
        "beamforming"
    )
    sector_deg: Annotated[
        tuple[float, float] | None,
        Option(
            "--sector-deg",
            metavar="LEFT RIGHT",
            help="Use only the pulses of an empty-band DDMA that point into this sector.",
        ),
    ] = None
    taper_db: Annotated[
        float | None, Option("--taper-db", help="With --sector-deg: a Taylor taper's sidelobes.")
    ] = None

    def processor(self, radar: "Radar") -> "Processor":
        from mmwave.waveform.calibration import Calibration
        from processing import Processor, Settings

        keys = asdict(self)
        path = keys.pop("calibration")
        announce_compiling()
        return Processor(radar, Settings(**keys), Calibration.load(path) if path else None)


@functools.cache
def announce_compiling() -> None:
    """From now on, explain the wait if Numba finds no compiled code in its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        has_spoken = False

        def on_start(self, started: Any) -> None:
            compiled = started.data["dispatcher"].py_func.__module__
            if not self.has_spoken and compiled.startswith("processing."):
                self.has_spoken = True
                console.tell("Compiling for this CPU. It takes about half a minute, this once.")

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
