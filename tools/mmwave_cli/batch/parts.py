"""The finished frame ranges of a job, kept beside its output so that a stopped run can go on."""

import hashlib
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from mmwave import StoredFrames
from mmwave.data.point_frames import PointFrame
from mmwave.data.points import Flag, Points
from mmwave.export.output import atomic_output
from mmwave_cli.batch.job import Job
from mmwave_cli.sources import CaptureInput

FRAME = np.dtype([("number", "i8"), ("time_s", "f8"), ("wall_time_s", "f8"), ("flags", "u4")])
"""A frame's times, of which the wall clock's may be NaN, and the flags of the frame as a whole."""

Part = tuple[Points, NDArray[np.void]]
"""The points of a range of frames, and a `FRAME` for each of those."""

_PART_BYTES = 2**28
_MOST_PART_FRAMES = 2000
_FEWEST_PARTS = 8


class Parts:
    """Each file's name holds a digest of the job, so that another job's parts are never used."""

    def __init__(self, job: Job, source: CaptureInput, output: Path) -> None:
        self.job, self.source = job, source
        self.folder = output.with_name(output.name + ".parts")
        self._digest = _digest(job, source.source)
        size = min(_PART_BYTES // job.radar.frame_bytes, len(job.frames) // _FEWEST_PARTS)
        size = min(max(size, 1), _MOST_PART_FRAMES)
        self.ranges = [job.frames[at : at + size] for at in range(0, len(job.frames), size)]

    @property
    def output_is_ours(self) -> bool:
        """Whether this very job wrote the output, in a run that stopped before its other jobs."""
        return self._path("written").exists()

    def note_output(self) -> None:
        self._path("written").touch()

    def missing(self) -> list[range]:
        return [numbers for numbers in self.ranges if self._load(numbers) is None]

    def save(self, numbers: range, part: Part) -> None:
        with atomic_output(self._part_path(numbers), overwrite=True) as draft:
            np.savez(draft, points=part[0], frames=part[1])

    def __iter__(self) -> Iterator[PointFrame]:
        """The saved frames. The source is told of their flags, as if it had processed them."""
        for points, frames in map(self._read, self.ranges):
            clouds = np.split(points, np.searchsorted(points["frame"], frames["number"][1:]))
            for (number, time_s, wall_time_s, flags), cloud in zip(
                frames.tolist(), clouds, strict=True
            ):
                self.source.processor.flagged_frames.update(Flag(flags))
                if flags & Flag.LOST_DATA:
                    self.source.frames.lost.add(number)
                yield PointFrame(
                    number, time_s, cloud, None if np.isnan(wall_time_s) else wall_time_s
                )

    def remove(self) -> None:
        for path in self.folder.glob("*part-*"):
            path.unlink()
        if not any(self.folder.iterdir()):
            self.folder.rmdir()

    def _path(self, name: str) -> Path:
        return self.folder / f"part-{self._digest}-{name}"

    def _part_path(self, numbers: range) -> Path:
        return self._path(f"{numbers.start}-{numbers.stop}.npz")

    def _read(self, numbers: range) -> Part:
        with self._part_path(numbers).open("rb") as file, np.load(file) as arrays:
            return arrays["points"], arrays["frames"]

    def _load(self, numbers: range) -> Part | None:
        try:
            return self._read(numbers)
        except (OSError, ValueError, EOFError, KeyError, BadZipFile):
            return None


def _digest(job: Job, frames: StoredFrames) -> str:
    """Of all that decides the points: release, settings, radar, calibration and the input."""
    digest = hashlib.sha256()
    files = sorted(job.path.glob("*.bin")) if job.path.is_dir() else [job.path]
    stamps = [path.stat().st_mtime_ns for path in files]
    facts = (
        version("mmwave-ddma"),
        job.path,
        stamps,
        job.skip_bytes,
        job.axes,
        job.settings,
        len(frames),
    )
    digest.update(repr(facts).encode() + job.radar.to_toml().encode())
    if job.calibration:
        for part in job.radar.subframes:
            for value in job.calibration.correction(part):
                digest.update(np.asarray(value).tobytes())
    for number in (job.frames[0], job.frames[-1]):
        digest.update(frames[number].data.tobytes())
    return digest.hexdigest()[:16]
