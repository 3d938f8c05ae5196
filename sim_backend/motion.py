"""Where a scene's scatterers are at any time, as the radar sees them.

Every step is elementwise, or one of `portable`'s functions, so the bits are the same on every CPU.
Vectors are [..., (x, y, z)].
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmwave.errors import ConfigError
from sim_backend import portable
from sim_backend.bodies import Part, Shape, shape_of
from sim_backend.portable import Floats
from sim_backend.scene import Body, Scene, Target

_MOST_SCATTERERS = 20_000
_NEAREST_M = 1e-3
"""A scatterer that passes through the radar is taken to be this far away."""


class Sight(NamedTuple):
    """Scatterers as the radar sees them. Each field is [scatterer].

    Attributes:
        range_m: The range. It is negative behind the radar.
        velocity_m_s: The rate at which the distance grows.
        right, up: The x and z of the unit vector towards the scatterer.
        aspect: The share of its amplitude that it sends this way.
    """

    range_m: Floats
    velocity_m_s: Floats
    right: Floats
    up: Floats
    aspect: Floats


class Poses(NamedTuple):
    """Things that move as a whole, on the radar's axes. Each field is [thing, (x, y, z)].

    Attributes:
        place_m: Where each is.
        velocity_m_s: Its velocity over the ground.
        ahead: The unit vector of its heading.
    """

    place_m: Floats
    velocity_m_s: Floats
    ahead: Floats


class Motion:
    """The scatterers of a scene's bodies, and of the targets that are placed by x, y and z.

    Attributes:
        things: Those targets, then the bodies.
        shapes: The shape of each. A target has one part.
        owner: The index into `things` of each scatterer, [scatterer].
        share: Each scatterer's share of its owner's amplitude, [scatterer].
        platform_m_s: The radar's velocity over the ground, on its own axes.
    """

    def __init__(self, scene: Scene) -> None:
        placed = [target for target in scene.targets if target.range_m is None]
        self.things: list[Target | Body] = [*placed, *scene.bodies]
        point = Shape([Part((0, 0, 0), 1.0)], 0.0, 0.0, 0.0)
        self.shapes, parts = [point] * len(placed), point.parts * len(placed)
        for number, body in enumerate(scene.bodies):
            self.shapes.append(shape_of(body, number))
            parts += self.shapes[-1].parts
            if len(parts) > _MOST_SCATTERERS:
                raise ConfigError(
                    f"With bodies[{number}] the scene has {len(parts):,} scatterers, but the limit "
                    f"is {_MOST_SCATTERERS:,}. Shorten its rows, or raise their spacing_m."
                )
        self.owner = np.repeat(np.arange(len(self.shapes)), [len(s.parts) for s in self.shapes])
        self.share = np.sqrt([part.power for part in parts])
        self._part_m, self._facing, self._cos_m, self._sin_m = (
            _vectors([getattr(part, name) for part in parts])
            for name in ("place_m", "facing", "cos_m", "sin_m")
        )

        platform = scene.platform
        self.platform_m_s = np.array([platform.vx_m_s, platform.vy_m_s, platform.vz_m_s])
        self._platform_turns_s = platform.turn_deg_s / 360
        self._start = Poses(
            _vectors(
                [(t.x_m, t.y_m or 0.0, t.z_m) for t in placed]
                + [(b.x_m, b.y_m, -platform.height_m) for b in scene.bodies]
            ),
            _vectors(
                [(t.vx_m_s, t.vy_m_s, t.vz_m_s) for t in placed]
                + [(b.vx_m_s, b.vy_m_s, 0) for b in scene.bodies]
            ),
            _vectors([(0, 1, 0)] * len(placed) + [_heading(body) for body in scene.bodies]),
        )
        self._turns_s = np.array([0.0] * len(placed) + [b.turn_deg_s / 360 for b in scene.bodies])
        speed_m_s = np.sqrt(_dot(self._start.velocity_m_s, self._start.velocity_m_s))
        self._cycles_s = speed_m_s[self.owner] / np.array([part.cycle_m for part in parts])
        self._first_turns = np.array([part.turns for part in parts])

    def platform_at(self, time_s: float) -> tuple[Floats, float]:
        """Where the radar is on the axes of time 0, and how many turns it has made to the right."""
        turns = self._platform_turns_s * time_s
        return _arc(self.platform_m_s, np.array(turns), time_s), turns

    def poses(self, time_s: float) -> Poses:
        """Each of `things` at `time_s`."""
        radar_m, radar_turns = self.platform_at(time_s)
        start, turns = self._start, self._turns_s * time_s
        place_m = start.place_m + _arc(start.velocity_m_s, turns, time_s) - radar_m
        return Poses(
            _turned(place_m, *portable.cos_sin(-radar_turns)),
            _turned(start.velocity_m_s, *portable.cos_sin(turns - radar_turns)),
            _turned(start.ahead, *portable.cos_sin(turns - radar_turns)),
        )

    def sight(self, time_s: float) -> Sight:
        """Each scatterer at `time_s`."""
        if not self.things:
            return Sight(*np.zeros((5, 0)))
        middle_m, travel_m_s, ahead = (field[self.owner] for field in self.poses(time_s))
        heading = ahead[:, 1], ahead[:, 0]
        cos, sin = portable.cos_sin((self._first_turns + self._cycles_s * time_s)[:, None])
        arm_m = _turned(self._part_m + self._cos_m * cos + self._sin_m * sin, *heading)
        swing_m_s = (self._sin_m * cos - self._cos_m * sin) * (math.tau * self._cycles_s[:, None])
        spin_m_s = _turned(arm_m, 0.0, math.tau * self._turns_s[self.owner]) * (1, 1, 0)
        velocity_m_s = travel_m_s + _turned(swing_m_s, *heading) + spin_m_s - self.platform_m_s

        place_m = middle_m + arm_m
        range_m = np.maximum(np.sqrt(_dot(place_m, place_m)), _NEAREST_M)
        towards = place_m / range_m[:, None]
        # The power of a face falls with the cosine of the angle from its normal.
        face_on = np.maximum(-_dot(_turned(self._facing, *heading), towards), 0)
        return Sight(
            np.where(place_m[:, 1] > 0, range_m, -range_m),
            _dot(velocity_m_s, towards),
            towards[:, 0],
            towards[:, 2],
            np.where(self._facing.any(axis=1), np.sqrt(face_on), 1.0),
        )


def direction(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[Floats, Floats]:
    """The x and z of the unit vectors at these angles."""
    _, sin_azimuth = portable.cos_sin(np.divide(azimuth_deg, 360))
    cos_elevation, sin_elevation = portable.cos_sin(np.divide(elevation_deg, 360))
    return sin_azimuth * cos_elevation, sin_elevation


def _heading(body: Body) -> tuple[float, float, float]:
    speed_m_s = math.sqrt(body.vx_m_s * body.vx_m_s + body.vy_m_s * body.vy_m_s)
    if body.heading_deg is None and speed_m_s:
        return body.vx_m_s / speed_m_s, body.vy_m_s / speed_m_s, 0
    cos, sin = portable.cos_sin((body.heading_deg or 0) / 360)
    return float(sin), float(cos), 0


def _arc(velocity_m_s: Floats, turns: Floats, time_s: float) -> Floats:
    """The way gone while turning steadily by `turns`: the chord, which points half-way round."""
    cos, sin = portable.cos_sin(turns / 2)
    chord = np.divide(sin, math.pi * turns, out=np.ones_like(sin), where=turns != 0)
    return _turned(velocity_m_s, cos * chord, sin * chord) * time_s


def _turned(vectors: Floats, cos: Floats | float, sin: Floats | float) -> Floats:
    """Vectors turned to the right about z."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.stack([x * cos + y * sin, y * cos - x * sin, z], axis=-1)


def _dot(a: Floats, b: Floats) -> Floats:
    # NumPy's own sums and products may change their order, or fuse, with the CPU.
    return a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1] + a[:, 2] * b[:, 2]


def _vectors(rows: ArrayLike) -> Floats:
    return np.array(rows, np.float64).reshape(-1, 3)
