"""From packets to frames of `POINT`: their numbers, their times and their units."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mmwave.data.point_frames import PointFrame
from mmwave.data.points import POINT, Points
from mmwave.errors import RecordingError
from mmwave.recording.formats.point_stream import tlvs
from mmwave.recording.formats.point_stream.packets import XWR14XX, Packet, StreamStats
from mmwave.waveform.radar import Radar

ASSUMED_PERIOD_S = 0.1
"""That of TI's sample configs."""
_LONGEST_GAP = 2**12
"""A counter that leaps further than this is taken for damaged or restarted, not for a long loss."""
_FARTHEST_M, _FASTEST_M_S = 1e4, 1e4
"""No radar of this kind measures more, in bins either, so a larger value is damage."""
_R4F_HZ, _DSP_HZ = 200e6, 600e6
_PLAUSIBLE_PERIODS_S = (0.005, 5.0)
"""The data port needs milliseconds for a packet, and the DSP's clock wraps after 7 s."""


class Group(NamedTuple):
    """The packets of one frame, one for each sub-frame, and the frame's number from 0."""

    number: int
    packets: list[Packet]


class FrameJoiner:
    """Joins the packets of each frame, and numbers the frames by the firmware's counter.

    Args:
        stats: Where to count frames, gaps and restarts.
        subframes: How many packets make a frame. Without it a frame ends when the next begins.
    """

    def __init__(self, stats: StreamStats, subframes: int | None = None) -> None:
        self.subframes = subframes
        self._stats = stats
        self._last: Packet | None = None
        self._group = Group(0, [])

    def feed(self, packets: Iterable[Packet], is_last: bool = False) -> Iterator[Group]:
        """The frames that these packets complete."""
        for packet in packets:
            last, self._last = self._last, packet
            if last and (packet.counter != last.counter or packet.subframe <= last.subframe):
                yield from self._flush()
                step = (packet.counter - last.counter) % 2**32
                if not 0 < step <= _LONGEST_GAP:
                    self._stats.restarts, step = self._stats.restarts + 1, 1
                self._stats.missing_frames += step - 1
                self._group = Group(self._group.number + step, [])
            self._group.packets.append(packet)
            if packet.subframe + 1 == self.subframes:
                yield from self._flush()
        if is_last:
            yield from self._flush()

    def _flush(self) -> Iterator[Group]:
        group, self._group = self._group, Group(self._group.number, [])
        if group.packets:
            self._stats.frames += 1
            self._stats.bad_points += sum(int((~_is_sane(p.cloud)).sum()) for p in group.packets)
            yield group


class Interpreter:
    """Learns what a stream's packets leave unsaid, and turns them into frames of points.

    Args:
        radar: The config that the firmware ran, if it is known.

    Attributes:
        period_s: The frame period that the frames' times are counted in.
        has_elevation: Whether any point so far lay off the level plane. A demo whose antennas
            cannot measure elevation sends a z of exactly 0, which is given as NaN.
        types: The TLV types that were seen.
    """

    def __init__(self, radar: Radar | None) -> None:
        self.radar = radar
        self.period_s = radar.frame_period_s if radar else ASSUMED_PERIOD_S
        self.has_elevation = False
        self.types: set[int] = set()
        self._has_bins = False

    def learn(self, group: Group) -> None:
        """Look at a frame, and raise if it cannot be read with this config."""
        for packet in group.packets:
            cloud = packet.cloud
            self.types.update(packet.types)
            self._has_bins |= cloud.velocity_in_bins
            self.has_elevation = self.has_elevation or bool(cloud.place[_is_sane(cloud), 2].any())
            if cloud.range_in_bins and self._part(packet) is None:
                raise RecordingError(
                    "This demo sends range and velocity as bin numbers, which mean nothing without "
                    "its config. Name the .cfg that it ran with --radar."
                )

    def frame(self, group: Group, wall_time_s: float | None = None) -> PointFrame:
        """The points of a frame that `learn` has seen."""
        time_s = round(group.number * self.period_s, 9)
        points = np.concatenate(
            [self._points(each, group.number, time_s) for each in group.packets]
        )
        return PointFrame(group.number, time_s, points, wall_time_s, group.packets[-1].tracks)

    def notes(self) -> list[str]:
        """What the frames so far could not tell."""
        if not any(map(tlvs.is_read, self.types)):
            return [
                "The stream holds no points. Check guiMonitor and the thresholds in its config."
            ]
        notes = []
        if self._has_bins and self.radar is None:
            notes.append(
                "This demo sends velocity as a bin number, so without its config it is left "
                "empty. Name the .cfg that it ran with --radar."
            )
        if not self.has_elevation:
            notes.append("The demo gives every point a z of 0, so z and elevation are left empty.")
        return notes

    def _part(self, packet: Packet) -> Radar | None:
        parts = self.radar.subframes if self.radar else ()
        return parts[packet.subframe] if packet.subframe < len(parts) else None

    def _points(self, packet: Packet, number: int, time_s: float) -> Points:
        cloud, part = packet.cloud, self._part(packet)
        keep = _is_sane(cloud)
        place_m, velocity_m_s = cloud.place[keep], cloud.velocity[keep]
        if cloud.velocity_in_bins:
            range_step_m, velocity_step_m_s = _steps(part, cloud) if part else (np.nan, np.nan)
            velocity_m_s = velocity_m_s * velocity_step_m_s
            place_m = place_m * range_step_m if cloud.range_in_bins else place_m
        if self.radar and part:
            time_s += self.radar.subframe_times_s[packet.subframe]

        points = np.zeros(len(place_m), POINT)
        points["frame"], points["time_s"], points["subframe"] = number, time_s, packet.subframe
        x, y, z = points["x_m"], points["y_m"], points["z_m"] = place_m.T
        points["range_m"], points["velocity_m_s"] = np.linalg.norm(place_m, axis=1), velocity_m_s
        points["azimuth_deg"] = np.degrees(np.arctan2(x, y))
        points["elevation_deg"] = np.degrees(np.arctan2(z, np.hypot(x, y)))
        snr_db = np.broadcast_to(cloud.snr_db, keep.shape)[keep]
        points["snr_db"] = np.where(np.abs(snr_db) < np.finfo(np.float32).max, snr_db, np.nan)
        points["fold_margin_db"] = points["fit"] = np.nan
        if not self.has_elevation:
            points["z_m"] = points["elevation_deg"] = np.nan
        return points


def clock_period_s(earlier: Group, later: Group) -> float | None:
    """The frame period by the firmware's cycle counter, if two successive frames tell it.

    Only the plain demos of SDK 1 to 3 are known to send one. SDK 1 and 2 send the DSP's, where the
    chip has a DSP, and SDK 3 that of the R4F.
    """
    first, second = earlier.packets[0], later.packets[0]
    sdk = second.version >> 24
    is_comparable = later.number == earlier.number + 1 and first.subframe == second.subframe
    if not is_comparable or sdk > 3 or tlvs.POINTS not in second.types:
        return None
    clock_hz = _DSP_HZ if sdk < 3 and second.platform != XWR14XX else _R4F_HZ
    period_s = (second.cycles - first.cycles) % 2**32 / clock_hz
    return period_s if _PLAUSIBLE_PERIODS_S[0] <= period_s <= _PLAUSIBLE_PERIODS_S[1] else None


def _is_sane(cloud: tlvs.Cloud) -> np.ndarray:
    return (np.abs(cloud.place) < _FARTHEST_M).all(axis=1) & (np.abs(cloud.velocity) < _FASTEST_M_S)


def _steps(radar: Radar, cloud: tlvs.Cloud) -> tuple[float, float]:
    """The size of a demo's range and Doppler bins. It pads each FFT to a size that it can do.

    A TDM demo transforms the chirps of each TX. The DDM demos, which alone send range bins,
    transform all chirps, and their accelerator also does three times a power of two.
    """

    def padded(count: int) -> int:
        return 1 << (count - 1).bit_length()

    if cloud.range_in_bins:
        chirps = min(padded(radar.chirps), 3 * padded(-(-radar.chirps // 3)))
    else:
        chirps = padded(radar.chirps // radar.code.period) * radar.code.period
    return (
        radar.range_resolution_m * radar.samples / padded(radar.samples),
        radar.velocity_resolution_m_s * radar.chirps / chirps,
    )
