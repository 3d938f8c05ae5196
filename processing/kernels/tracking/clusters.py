"""Clusters of the moving points that no track owns. Each starts a track."""

import math

from processing.kernels.jit import device, inline
from processing.kernels.tracking.measurements import (
    CAR_M,
    MOVING,
    NOBODY,
    Record,
    Records,
    fold_towards,
    unfolded,
    usual_length,
    usual_width,
)

_LINK_LENGTHS, _LIMBS_M_S, _RIGID_M_S = 0.9, 1.2, 0.2
"""Points of a cluster are this near to another: in usual sizes, and in a walker's or a vehicle's
velocity."""
_MOST_WIDTHS, _ABREAST_M_S = 2.0, 0.5
"""A wider cluster whose sides have one Doppler is two objects abreast. One that crosses the beam
is wide too, but its ends differ in Doppler."""


@inline
def _root(found: Records, n: int) -> int:
    while found[n].cluster != n:
        found[n].cluster = found[found[n].cluster].cluster
        n = found[n].cluster
    return n


@device
def cluster(found: Records, sensors: Records, least_length: float) -> None:
    """Single linkage of the movers that no track owns. `cluster` becomes the strongest's place."""
    for n in range(len(found)):
        m: Record = found[n]
        if m.kind != MOVING or m.owner != NOBODY:
            continue
        m.cluster = n
        length = max(usual_length(abs(m.ground), sensors[m.sensor]), least_length)
        for k in range(n - 1, -1, -1):
            other: Record = found[k]
            if m.range - other.range > _LINK_LENGTHS * length:
                break
            if other.cluster == NOBODY:
                continue
            _, velocity, sine, variance = unfolded(
                other, sensors[other.sensor], fold_towards(other, m.velocity)
            )
            reach = _LINK_LENGTHS * usual_width(length) / m.range
            reach += math.sqrt(2 * (variance + m.sine_var))
            # Two parts of a rigid body differ in Doppler only by their directions.
            rigid = _RIGID_M_S + sensors[m.sensor].velocity_cell
            rigid += (abs(m.velocity) + abs(m.ground)) * abs(sine - m.sine)
            alike = _LIMBS_M_S if length < CAR_M / 2 else min(rigid, _LIMBS_M_S)
            if abs(velocity - m.velocity) < alike and abs(sine - m.sine) < reach:
                a, b = _root(found, n), _root(found, k)
                a, b = (a, b) if found[a].snr > found[b].snr else (b, a)
                found[b].cluster = a
    for n in range(len(found)):
        if found[n].cluster != NOBODY:
            found[n].cluster = _root(found, n)
    for n in range(len(found)):
        if found[n].cluster == n:
            length = usual_length(abs(found[n].ground), sensors[found[n].sensor])
            _split_abreast(found, n, usual_width(max(length, least_length)))


@device
def _split_abreast(found: Records, root: int, width: float) -> None:
    """Cut a cluster down its middle if it is too wide for one object."""
    left: Record = found[root]
    right: Record = found[root]
    for m in found:
        if m.cluster == root:
            left, right = m if m.sine < left.sine else left, m if m.sine > right.sine else right
    sure = right.sine - left.sine - 2 * math.sqrt(left.sine_var + right.sine_var)
    is_wide = sure * found[root].range > _MOST_WIDTHS * width
    if not is_wide or abs(left.ground - right.ground) > _ABREAST_M_S:
        return
    middle, other = (left.sine + right.sine) / 2, NOBODY
    side = found[root].sine - middle
    for n in range(len(found)):
        m = found[n]
        if m.cluster == root and (m.sine - middle) * side < 0:
            other = n if other == NOBODY or m.snr > found[other].snr else other
    for m in found:
        if m.cluster == root and (m.sine - middle) * side < 0:
            m.cluster = other
