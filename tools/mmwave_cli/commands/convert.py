"""`mmwave convert`"""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from mmwave_cli import console
from mmwave_cli.options import (
    AxesOption,
    BoardOption,
    FirstFrameOption,
    FramesOption,
    InputArgument,
    OptionalRadarOption,
    OverwriteOption,
    SkipBytesOption,
    frame_numbers,
    with_flag_groups,
)
from mmwave_cli.settings import Choices, flags

if TYPE_CHECKING:
    from mmwave import Radar
    from mmwave.data.cube_stage import CubeStage

_Span = tuple[float, float] | None
_STAGES = ("adc", "virtual", "image")


class CubeChoices(Choices):
    """The processing flags that bear on a cube."""

    __signature__ = flags(
        "calibration",
        "range_window",
        "doppler_window",
        "remove_clutter",
        "repair",
        "min_range_m",
        "max_range_m",
        "extend_velocity",
    )


@dataclass(frozen=True)
class Extent:
    """The flags that crop a cube and choose an image's beams."""

    velocity_m_s: Annotated[
        _Span, Option("--velocity-m-s", metavar="LOW HIGH", help="Keep these velocities.")
    ] = None
    azimuth_deg: Annotated[
        _Span, Option("--azimuth-deg", metavar="LEFT RIGHT", help="An image's outermost beams.")
    ] = None
    elevation_deg: Annotated[
        _Span, Option("--elevation-deg", metavar="LOW HIGH", help="Its lowest and highest beam.")
    ] = None
    azimuths: Annotated[
        int | None, Option("--azimuths", help="Its beams across.  [default: 64, or more]")
    ] = None
    elevations: Annotated[
        int | None, Option("--elevations", help="Its beams upward.  [default: two to a beamwidth]")
    ] = None


@with_flag_groups
def run(
    source: InputArgument,
    output: Annotated[
        Path, Option("--output", "-o", help="A .npy, .mat or .h5 file, or a folder.")
    ],
    stage: Annotated[
        str,
        Option(
            "--stage",
            metavar="NAME",
            help="adc: the samples. virtual: a range-Doppler map for each TX and RX. image: power "
            "by velocity, elevation, azimuth and range.",
        ),
    ] = "adc",
    radar: OptionalRadarOption = None,
    board: BoardOption = None,
    axes: AxesOption = None,
    first: FirstFrameOption = 0,
    count: FramesOption = None,
    subframe: Annotated[
        int | None, Option("--subframe", min=0, help="The sub-frame for a cube, from 0.")
    ] = None,
    skip_bytes: SkipBytesOption = 0,
    overwrite: OverwriteOption = False,
    *,
    extent: Extent,
    choices: CubeChoices,
) -> None:
    """Turn any capture into a cube with its axes, or into a recording.

    \b
    Examples:
      mmwave convert run-01 -o cube.npy
      mmwave convert run-01 --stage image --max-range-m 30 --elevations 1 -o image.h5
      mmwave convert adc_data_Raw_0.bin --radar profile.cfg --board awr1843boost -o run-02
    """
    from mmwave import MmwaveError
    from mmwave.export import write_cubes
    from mmwave.export.recordings import write_recording
    from mmwave.recording import check_clipping, check_samples
    from mmwave.recording.discovery import load_capture
    from mmwave.recording.opening import frames_of
    from mmwave.recording.writer import OWN_NAMES
    from mmwave_cli.compiling import compile_for
    from mmwave_cli.sources import Selection

    stage = stage.lower()
    _check_flags(stage, extent, choices)
    capture = load_capture(source, radar, board, skip_bytes, axes=axes)
    frames = frames_of(capture)
    is_folder = output.is_dir() or not output.suffix[1:2].isalpha()
    for path in [output / name for name in OWN_NAMES] if is_folder else [output]:
        if path.exists() and any(path.samefile(own) for own in capture.files):
            raise MmwaveError(f"{path} is the input, which is never replaced. Choose another name.")
    numbers = frame_numbers(len(frames), first, count, source)
    if is_folder and subframe is not None:
        raise MmwaveError("A recording keeps every sub-frame. Leave out --subframe.")
    if is_folder and stage != "adc":
        raise MmwaveError(f"A recording holds samples. Write the {stage} to a .npy, .mat or .h5.")
    maker, notes = (
        (None, ()) if is_folder else _maker(stage, frames.radar, subframe, extent, choices)
    )
    for note in dict.fromkeys((*frames.notes, *frames.radar.notes, *notes)):
        console.say(f"Note: {note}")
    for warning in check_samples(frames) + check_clipping(frames):
        console.warn(warning)
    if count and len(numbers) < count:
        console.warn(f"{count} frames were asked for, but there are only {len(numbers)}.")

    chosen = Selection(frames, numbers, progress="Converting")
    if maker is None:
        write_recording(output, chosen, capture.manifest, overwrite=overwrite)
        written = [output]
    else:
        if stage != "adc":
            compile_for(lambda: maker.borrow(frames[numbers[0]]))
        written = write_cubes(output, chosen, maker, overwrite=overwrite)
        sizes = zip(("frame", *maker.dimensions), (len(numbers), *maker.shape), strict=True)
        console.say(f"The cube is {maker.dtype.name} [{', '.join(f'{n} {k}' for k, n in sizes)}].")
    if chosen.lost:
        console.warn(f"{chosen.describe_loss(source)} The output lists what was lost.")
    names = " and ".join(map(str, written))
    console.say(f"Wrote {len(numbers)} frame{'s' * (len(numbers) > 1)} to {names}")


def _check_flags(stage: str, extent: Extent, choices: Choices) -> None:
    """Refuse a flag that the stage would pass over."""
    from mmwave import ConfigError
    from mmwave.tables import suggest

    if stage not in _STAGES:
        raise ConfigError(f"--stage is '{stage}'. {suggest(stage, _STAGES)}")
    for group in (extent, choices):
        for field in fields(group):
            least = "image" if group is extent and field.name != "velocity_m_s" else "virtual"
            given = getattr(group, field.name) != field.default
            if given and _STAGES.index(stage) < _STAGES.index(least):
                stages = " or ".join(_STAGES[_STAGES.index(least) :])
                flag = f"--{'no-' * (field.default is True)}{field.name.replace('_', '-')}"
                raise ConfigError(f"{flag} does nothing to --stage {stage}. Give --stage {stages}.")


def _maker(
    stage: str, radar: "Radar", subframe: int | None, extent: Extent, choices: Choices
) -> tuple["CubeStage", tuple[str, ...]]:
    """What makes the cubes, and what a user should know of them."""
    from mmwave.data.cube_stage import AdcCube

    if stage == "adc":
        return AdcCube(radar, subframe), ()
    from processing.cubes import DenseImage, VirtualArray

    processor = choices.processor(radar)
    if stage == "image":
        return DenseImage(processor, subframe, **asdict(extent)), processor.notes
    array = VirtualArray(processor, subframe, velocity_m_s=extent.velocity_m_s)
    return array, (*processor.notes, *array.notes)
