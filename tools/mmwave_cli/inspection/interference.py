"""Other radars' bursts in a capture, as the chain finds them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from mmwave import Frame, Radar
from mmwave_cli.compiling import compile_for

_FRAMES_LISTED = 8


@dataclass
class BurstSurvey:
    """The bursts in the frames that were read.

    Attributes:
        frames_read: How many were.
        frames: The numbers of those with bursts.
        chirp_share: The greatest share of a frame's chirps that was hit.
        rise_db: The most that bursts raised the noise of a frame's map.
    """

    frames_read: int = 0
    frames: list[int] = field(default_factory=list)
    chirp_share: float = 0.0
    rise_db: float = 0.0

    def describe(self) -> str:
        if not self.frames:
            return f"none in the {self.frames_read:,} frame{'s' * (self.frames_read != 1)} read"
        listed = [*map(str, self.frames[:_FRAMES_LISTED]), "..."][: len(self.frames)]
        return (
            f"bursts in {len(self.frames):,} of the {self.frames_read:,} frames read "
            f"({', '.join(listed)}), in up to {self.chirp_share:.0%} of the chirps, "
            f"raising the noise by up to {self.rise_db:.1f} dB"
        )


def survey_bursts(radar: Radar, frames: Iterable[Frame]) -> BurstSurvey:
    """Run the chain's first stage on each frame, and gather what it repaired."""
    from processing import RangeDoppler, Settings
    from processing.interference.repairer import Repairer
    from processing.transform import Transform

    transforms = [Transform(part, Settings()) for part in radar.subframes]
    stages = [(Repairer(each), RangeDoppler(each)) for each in transforms]
    found = BurstSurvey()
    for frame in frames:
        if not found.frames_read:
            compile_for(lambda: stages[0][1].load(frame.subframes[0]))  # noqa: B023
        found.frames_read += 1
        for (prepare, maps), part in zip(stages, frame.subframes, strict=True):
            prepare(part, maps)
        if bursts := [maps.interference for _, maps in stages if maps.interference]:
            found.frames.append(frame.index)
            found.chirp_share = max(found.chirp_share, *(each.chirp_share for each in bursts))
            found.rise_db = max(found.rise_db, *(each.rise_db for each in bursts))
    return found
