"""The scatterers of each kind of body, on its own axes: x to its right, y ahead, z above ground.

The sizes are typical ones, and the cross-sections are round figures for 77 GHz. They are meant to
give a detector and a tracker the right kind of trouble, not to predict a particular vehicle's echo.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sim_backend import portable
from sim_backend.scene import Body

Vector = tuple[float, float, float]
_NONE: Vector = (0.0, 0.0, 0.0)
_STRIDE_M = 1.4
"""Two steps of an adult."""
_PEDAL_TURN_M = 4.5
_HALF_ROOT = math.sqrt(0.5)


class Part(NamedTuple):
    """One scatterer. It is at `place_m` + `cos_m` cos(phase) + `sin_m` sin(phase).

    Attributes:
        place_m: The middle of its swing or circle.
        power: Its share of the body's cross-section, before the shares are scaled to add up to 1.
        facing: The unit vector in which it echoes best. The body hides it from behind. With a
            zero vector it echoes alike in all directions.
        cycle_m: How far the body travels for one turn of the phase.
        turns: The phase at time 0.
    """

    place_m: Vector
    power: float
    facing: Vector = _NONE
    cos_m: Vector = _NONE
    sin_m: Vector = _NONE
    cycle_m: float = 1.0
    turns: float = 0.0


class Shape(NamedTuple):
    """A body's scatterers, the cross-section that a `power` of 1 stands for, and its footprint."""

    parts: list[Part]
    rcs_dbsm: float
    length_m: float
    width_m: float


def shape_of(body: Body, number: int) -> Shape:
    """The shape of a scene's body. Its `number` in the scene picks what is irregular in it."""
    if body.kind in _ROWS:
        rcs_dbsm, spacing_m, make = _ROWS[body.kind]
        length_m, spacing_m = body.length_m or 0.0, body.spacing_m or spacing_m
        count = int(length_m / spacing_m + 1e-9) + 1
        draws = portable.uniform(2 * count, "row", number).reshape(count, 2).tolist()
        parts = [make(n * spacing_m, spacing_m, *draw) for n, draw in enumerate(draws)]
        width_m = 0.0
    else:
        rcs_dbsm, length_m, width_m, build = _SINGLES[body.kind]
        parts = list(build(length_m, width_m, number))
        total = math.fsum(part.power for part in parts)
        parts = [part._replace(power=part.power / total) for part in parts]
    return Shape(parts, rcs_dbsm if body.rcs_dbsm is None else body.rcs_dbsm, length_m, width_m)


def _wheel(x_m: float, y_m: float, radius_m: float, power: float, facing: Vector) -> Iterator[Part]:
    """Three points of a rolling rim, which move at from 0.3 to 1.7 times the body's speed."""
    rim_m = 0.7 * radius_m
    for turns in (0, 1 / 3, 2 / 3):
        place_m, cycle_m = (x_m, y_m, radius_m), 2 * math.pi * radius_m
        yield Part(place_m, power, facing, (0, 0, rim_m), (0, rim_m, 0), cycle_m, turns + y_m)


def _vehicle(length_m: float, width_m: float, _: int) -> Iterator[Part]:
    """Number plates, corners, wheel arches, pillars and wheels, and the axles seen from below."""
    for end in (-1, 1):
        y_m = end * length_m / 2
        yield Part((0, y_m, 0.5), 4, (0, end, 0))
        yield Part((0.2 * end, y_m - 0.6 * end, 1.0), 1, (0, end, 0))
        yield Part((-0.1 * end, 0.6 * y_m, 0.25), 0.3)
        for side in (-1, 1):
            x_m, outward = side * width_m / 2, (side, 0, 0)
            corner = (side * _HALF_ROOT, end * _HALF_ROOT, 0)
            yield Part((0.9 * x_m, y_m - (0.15 + 0.05 * side) * end, 0.65), 2, corner)
            yield Part((x_m, 0.6 * y_m, 0.6), 1, outward)
            yield Part((x_m, 0.17 * y_m, 0.9), 1, outward)
            yield from _wheel(x_m, 0.6 * y_m, 0.32, 0.02, outward)


def _cyclist(length_m: float, width_m: float, _: int) -> Iterator[Part]:
    """The rider, the frame, two feet on the pedals and two wheels."""
    yield Part((0, -0.1, 1.2), 4)
    yield Part((0, 0.1, 1.6), 1)
    yield Part((0, 0.45, 1.0), 1.5)
    yield Part((0, -0.45, 0.6), 2)
    for side in (-1, 1):
        pedal_m = (side * width_m / 4, -0.1, 0.35)
        yield Part(pedal_m, 0.3, _NONE, (0, 0, 0.17), (0, 0.17, 0), _PEDAL_TURN_M, side / 4)
        yield from _wheel(0, side * (length_m / 2 - 0.35), 0.35, 0.04, _NONE)


def _walker(_: float, width_m: float, __: int) -> Iterator[Part]:
    """A foot swings between rest and twice the walking speed, and each arm against its leg."""
    foot_m = _STRIDE_M / (2 * math.pi)
    yield Part((0, 0, 1.2), 6, sin_m=(0, 0.01, 0.02), cycle_m=_STRIDE_M / 2)
    yield Part((0, 0.03, 1.65), 1, sin_m=(0, 0.01, 0.02), cycle_m=_STRIDE_M / 2)
    for side in (-1, 1):
        for across, z_m, power, swing in (
            (0.2, 0.1, 0.3, 1.0),  # foot
            (0.2, 0.5, 0.7, 0.55),  # knee
            (0.45, 1.1, 0.3, -0.3),  # elbow
            (0.5, 0.85, 0.15, -0.65),  # hand
        ):
            place_m = (side * across * width_m, 0, z_m)
            yield Part(place_m, power, sin_m=(0, side * swing * foot_m, 0), cycle_m=_STRIDE_M)


def _bush(length_m: float, width_m: float, number: int) -> Iterator[Part]:
    for x, y, z, power in portable.uniform(24, "bush", number).reshape(6, 4).tolist():
        yield Part(((x - 0.5) * width_m, (y - 0.5) * length_m, 0.2 + z), power)


def _post(y_m: float, _: float, strength: float, __: float) -> Part:
    return Part((0, y_m, 0.5), 0.5 + strength)


def _brick(y_m: float, spacing_m: float, strength: float, shift: float) -> Part:
    """A wall is rough: its scatterers differ in strength, place and height."""
    return Part((0, y_m + (shift - 0.5) * spacing_m / 2, 0.3 + 1.5 * shift), 2 * strength)


_SINGLES = {  # dBsm, length, width
    "car": (13.0, 4.5, 1.8, _vehicle),
    "truck": (22.0, 10.0, 2.5, _vehicle),
    "cyclist": (0.0, 1.8, 0.6, _cyclist),
    "walker": (-6.0, 0.5, 0.5, _walker),
    "bush": (-5.0, 1.5, 1.5, _bush),
}
# What a guard rail shows at a grazing angle is its posts.
_ROWS = {  # dBsm of each scatterer, spacing
    "guard-rail": (-5.0, 2.0, _post),
    "posts": (3.0, 25.0, _post),
    "wall": (-15.0, 0.5, _brick),
}
