"""What tracking found in any number of frames, kept in bounded memory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmwave.data.tracks import EGO, TRACK, Tracks
from processing.objects import Objects

SAMPLE_ROWS = 20_000
LISTED_TRACKS = 12


@dataclass
class _Life:
    first: np.void
    last: np.void
    frames: int = 0
    speed_sum: float = 0.0


class TrackSummary:
    """Exact counts, the longest tracks, and the rows of evenly spread frames.

    Attributes:
        count: The number of tracks.
        stride: One frame in so many is in `tracks` and `ego`.
    """

    def __init__(self) -> None:
        self.frames = self.count = self._known_frames = 0
        self.stride, self._speed_sum, self._top_speed = 1, 0.0, 0.0
        self._kept: list[tuple[bytes, bytes]] = []
        self._kept_rows = 0
        self._alive: dict[int, _Life] = {}
        self._longest: list[_Life] = []

    def add(self, found: Objects) -> None:
        """Take in the next frame."""
        if self.frames % self.stride == 0:
            self._kept.append((found.tracks.tobytes(), found.ego.tobytes()))
            self._kept_rows += len(found.tracks) + 1
            if self._kept_rows > SAMPLE_ROWS:
                self._kept, self.stride = self._kept[::2], 2 * self.stride
                self._kept_rows = len(self.tracks) + len(self._kept)
        self.frames += 1
        before, self._alive = self._alive, {}
        for row in found.tracks:
            number = int(row["track"])
            life = self._alive[number] = before.pop(number, _Life(row, row))
            self.count += not life.frames
            life.last, life.frames = row, life.frames + 1
            life.speed_sum += float(row["ground_speed_m_s"])
        if before:
            self._longest = _longest([*self._longest, *before.values()])
        vx, vy = found.ego[["vx_m_s", "vy_m_s"]].item()
        if vy == vy:
            speed = float(np.hypot(vx if vx == vx else 0.0, vy))
            self._known_frames, self._speed_sum = self._known_frames + 1, self._speed_sum + speed
            self._top_speed = max(self._top_speed, speed)

    @property
    def tracks(self) -> Tracks:
        return np.frombuffer(b"".join(rows for rows, _ in self._kept), TRACK)

    @property
    def ego(self) -> NDArray[np.void]:
        return np.frombuffer(b"".join(row for _, row in self._kept), EGO)

    def describe(self) -> list[str]:
        """A sentence on the radar's own motion, and one on the tracks."""
        known, frames = self._known_frames, f"{self.frames:,} frame{'s' * (self.frames != 1)}"
        if not known:
            ego = "No frame tells the radar's own velocity, so it is taken to stand still."
        elif not self._top_speed:
            ego = "The radar stands still."
        else:
            ego = f"The radar moves at {self._speed_sum / known:.2f} m/s on average, and at most "
            ego += f"{self._top_speed:.2f} m/s."
        if 0 < known < self.frames:
            ego += f" That is measured in {known:,} of {frames}."
        listed = f" These are the {LISTED_TRACKS} longest." if self.count > LISTED_TRACKS else ""
        return [ego, f"Found {self.count:,} track{'s' * (self.count != 1)} in {frames}.{listed}"]

    def rows(self) -> list[list[str]]:
        """A table of the longest tracks, with its header."""
        lives = _longest([*self._longest, *self._alive.values()])
        rows = [["Track", "Frames", "Range (m)", "Azimuth (deg)", "Ground speed (m/s)", "Size (m)"]]
        for life in sorted(lives, key=lambda life: life.first["track"]):
            first, last = life.first, life.last
            cells = (
                f"{first['track']}",
                f"{first['frame']} to {last['frame']}",
                f"{first['range_m']:.1f} to {last['range_m']:.1f}",
                f"{first['azimuth_deg']:z.0f} to {last['azimuth_deg']:z.0f}",
                f"{life.speed_sum / life.frames:.1f}",
                f"{last['length_m']:.1f} x {last['width_m']:.1f}",
            )
            rows.append(["-" if "nan" in cell else cell for cell in cells])
        return rows


def _longest(lives: list[_Life]) -> list[_Life]:
    return sorted(lives, key=lambda life: -life.frames)[:LISTED_TRACKS]
