"""The points and tracks in a packet's TLVs (type, length, value), for each family of demo.

The layouts are those of each demo's mmw_output.h. All use x right, y ahead and z up, and a positive
velocity recedes. A payload that does not fit its layout raises `ValueError`.
"""

import struct
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmwave.data.point_frames import FIRMWARE_TRACK

Floats = NDArray[np.float64]

POINTS, SIDE_INFO, BINNED_POINTS, BINNED_SNR = 1, 7, 12, 13
LOW_POWER_POINTS, LOW_POWER_TRACKS = 301, 308
SPHERICAL_POINTS, TRACKS, COMPRESSED_POINTS = 1000, 1010, 1020
_TRACK = np.dtype([("id", "<u4"), ("state", "<f4", 6), ("rest", "<f4", 21)])
_SNR_STEP_DB = 0.1


class Cloud(NamedTuple):
    """A packet's points, in the firmware's own units.

    Attributes:
        place: [point, (x, y, z)], in metres unless `range_in_bins`.
        velocity: [point], in m/s unless `velocity_in_bins`.
        snr_db: [point], NaN where it is not sent.
    """

    place: Floats
    velocity: Floats
    snr_db: Floats | float = np.nan
    range_in_bins: bool = False
    velocity_in_bins: bool = False


def read_cloud(tlvs: Mapping[int, bytes], sdk: int, count: int) -> Cloud:
    """The points of a packet whose header gives this SDK major version and number of points."""
    kind = next((kind for kind in _READERS if kind in tlvs), None)
    if kind is None:
        return Cloud(np.zeros((0, 3)), np.zeros(0))
    # Damage can make any bit pattern, which the caller sorts out.
    with np.errstate(all="ignore"):
        cloud = (_fixed_point if kind == POINTS and sdk < 3 else _READERS[kind])(tlvs[kind])
    found = len(cloud.velocity)
    # Some of TI's labs put other layouts under type 1, which their size gives away.
    if kind == POINTS and sdk >= 3 and found != count:
        raise ValueError
    if kind == BINNED_POINTS and len(tlvs.get(BINNED_SNR, b"")) == 2 * found > 0:
        return cloud._replace(snr_db=np.frombuffer(tlvs[BINNED_SNR], "<i2") * _SNR_STEP_DB)
    if np.isscalar(cloud.snr_db) and sdk >= 3 and len(tlvs.get(SIDE_INFO, b"")) == 4 * found > 0:
        return cloud._replace(snr_db=np.frombuffer(tlvs[SIDE_INFO], "<i2")[::2] * _SNR_STEP_DB)
    return cloud


def read_tracks(tlvs: Mapping[int, bytes]) -> NDArray[np.void] | None:
    """The firmware's tracks as `FIRMWARE_TRACK`, or None if the packet has none in that layout."""
    payload = tlvs.get(TRACKS, tlvs.get(LOW_POWER_TRACKS))
    if payload is None or len(payload) % _TRACK.itemsize:
        return None
    sent = np.frombuffer(payload, _TRACK)
    tracks = np.zeros(len(sent), FIRMWARE_TRACK)
    tracks["track"] = sent["id"]
    for column, name in enumerate(("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")):
        tracks[name] = sent["state"][:, column]
    return tracks


def is_read(kind: int) -> bool:
    """Whether any value is taken from a TLV of this type."""
    return kind in _READERS or kind in (SIDE_INFO, BINNED_SNR, TRACKS, LOW_POWER_TRACKS)


def _columns(payload: bytes, head: str, row: str) -> tuple[tuple[float, ...], list[Floats]]:
    """The values before a table, by their `struct` format, and its columns, by a NumPy format."""
    size = struct.calcsize(head)
    table = np.frombuffer(payload, row, offset=size)
    columns = [table[name].astype(np.float64) for name in table.dtype.names or ()]
    return struct.unpack_from(head, payload), columns


def _cartesian(distance: Floats, azimuth_rad: Floats, elevation_rad: Floats) -> Floats:
    level = np.cos(elevation_rad)
    unit = [level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)]
    return np.stack(unit, axis=1) * distance[:, None]


def _fixed_point(payload: bytes) -> Cloud:
    """SDK 1 and 2. The peak is a magnitude with no noise level beside it, so there is no SNR."""
    (count, bits), (_, doppler, _, *place) = _columns(payload, "<HH", "<u2,<i2,<u2,<i2,<i2,<i2")
    if count != len(doppler) or bits > 15:
        raise ValueError
    return Cloud(np.stack(place, axis=1) / 2**bits, doppler, velocity_in_bins=True)


def _floating(payload: bytes) -> Cloud:
    """SDK 3 and later."""
    _, (*place, velocity) = _columns(payload, "", "<f4,<f4,<f4,<f4")
    return Cloud(np.stack(place, axis=1), velocity)


def _binned(payload: bytes) -> Cloud:
    """The compact form of the DDM demos."""
    _, (azimuth, elevation, distance, doppler) = _columns(payload, "", "<i2,<i2,<i2,<i2")
    angles = np.arcsin(np.clip(np.array([azimuth, elevation]) / 32767, -1, 1))
    return Cloud(_cartesian(distance, *angles), doppler, range_in_bins=True, velocity_in_bins=True)


def _low_power(payload: bytes) -> Cloud:
    """The L-SDK, whose points of major motion come before those of minor motion."""
    head, (*place, velocity, snr, _) = _columns(payload, "<4f2H", "<i2,<i2,<i2,<i2,u1,u1")
    metre, speed, decibel, _, major, minor = head
    if major + minor != len(velocity):
        raise ValueError
    return Cloud(np.stack(place, axis=1) * metre, velocity * speed, snr * decibel)


def _spherical(payload: bytes) -> Cloud:
    _, (distance, azimuth, elevation, velocity) = _columns(payload, "", "<f4,<f4,<f4,<f4")
    return Cloud(_cartesian(distance, azimuth, elevation), velocity)


def _compressed(payload: bytes) -> Cloud:
    """People tracking, whose SNR is a ratio of powers."""
    units, columns = _columns(payload, "<5f", "i1,i1,<i2,<u2,<u2")
    elevation, azimuth, velocity, distance, snr = np.array(columns) * np.array(units)[:, None]
    return Cloud(_cartesian(distance, azimuth, elevation), velocity, 10 * np.log10(snr))


_READERS: dict[int, Callable[[bytes], Cloud]] = {
    POINTS: _floating,
    LOW_POWER_POINTS: _low_power,
    COMPRESSED_POINTS: _compressed,
    SPHERICAL_POINTS: _spherical,
    BINNED_POINTS: _binned,
}
