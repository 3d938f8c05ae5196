"""The emulated demo's data port.

Its points come from the scene's truth, as a plain detector would report them: the strongest
scatterer of each range-Doppler cell that is over the threshold, at the cell's range and aliased
velocity, with angles as noisy as its SNR makes them. Under TDM an aliased velocity also bends the
azimuth; its harm to the elevation is left out, and there are no false alarms. The packets are built
here from TI's mmw_output.h, apart from the reader, so that neither hides the other's mistake.
"""

import struct
import threading
import time
from itertools import count, islice
from typing import Self

import numpy as np

from mmwave.waveform.radar import Radar
from sim_backend import portable
from sim_backend.emulator.demos.dialects import Dialect
from sim_backend.emulator.demos.settings import Command, Refusal, Settings, Values
from sim_backend.emulator.terminal import open_terminal
from sim_backend.portable import Floats
from sim_backend.scene import Scene
from sim_backend.simulator import Simulator

_MAGIC = struct.pack("<4H", 0x0102, 0x0304, 0x0506, 0x0708)
_PLATFORMS = {"awr1642": 0xA1642, "awr1843": 0xA1843, "iwr6843": 0xA6843}
_SDK4_PLATFORM = 0x2944
_BYTES_PER_S = 92160
_CHUNK_BYTES = 1024
_POINT_BYTES, _OTHER_BYTES = 20, 96
_CLOCK_HZ = 200e6
_WINDOW_LOSS_DB = 3.5
_NOISE_DB = 60.0
_SINES = np.linspace(-1, 1, 1000, endpoint=False)
_PADDING = b"\x0f"
"""TI's padding is whatever lay in memory."""


class PointPort:
    """Sends a packet for each frame while the demo runs with its points on.

    Args:
        scene: What the board looks at. Each start plays it from its beginning.
        use_socket: Serve a pyserial `socket://` URL, even where there are pseudo-terminals.

    Attributes:
        port: The name that pyserial opens.
    """

    def __init__(self, scene: Scene, *, use_socket: bool = False) -> None:
        self._scene, self._terminal = scene, open_terminal(use_socket)
        self.port = self._terminal.port
        self._counter = 0
        self._stopped = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, radar: Radar, commands: list[Command], dialect: Dialect) -> None:
        """Begin to send, if these commands turn the points on."""
        self._finish()
        settings = Settings(list(commands))
        monitor = (settings.last("guiMonitor") or (0, 0))[1]
        if monitor not in (0, 1, 2):
            raise Refusal("Only the points of guiMonitor 1 and 2 are emulated.")
        if monitor:
            self._stopped = threading.Event()
            arguments = Simulator(radar, self._scene), settings, dialect, monitor == 1
            self._thread = threading.Thread(target=self._play, args=arguments, daemon=True)
            self._thread.start()

    def stop(self) -> None:
        """Begin no more frames."""
        self._stopped.set()

    def close(self) -> None:
        self._finish()
        self._terminal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _finish(self) -> None:
        self.stop()
        if self._thread:
            self._thread.join()

    def _play(
        self, simulator: Simulator, settings: Settings, dialect: Dialect, with_snr: bool
    ) -> None:
        radar, due_s = simulator.radar, time.monotonic()
        for index in islice(count(), settings.frame_count() or None):
            if self._stopped.wait(due_s - time.monotonic()):
                return
            due_s = max(due_s + radar.frame_period_s, time.monotonic())
            # The counter runs on across a stop and a start.
            self._counter += 1
            cycles = round(self._counter * radar.frame_period_s * _CLOCK_HZ)
            for subframe in range(len(radar.subframes)):
                points = _detect(simulator, index, subframe, settings)
                self._send(_packet(points, dialect, with_snr, self._counter, cycles, subframe))

    def _send(self, packet: bytes) -> None:
        self._terminal.read(0)  # A socket accepts its client here.
        for start in range(0, len(packet), _CHUNK_BYTES):
            chunk = packet[start : start + _CHUNK_BYTES]
            time.sleep(len(chunk) / _BYTES_PER_S)
            self._terminal.write(chunk)


def _detect(simulator: Simulator, index: int, subframe: int, settings: Settings) -> Floats:
    """A sub-frame's points, [point, (x, y, z, velocity, SNR in dB)]."""
    radar = simulator.radar.subframes[subframe]
    truth = np.sort(simulator.truth(index, subframe).scatterers, order="snr_db")[::-1]
    positions = (radar.tx_wavelengths[:, None] + radar.rx_wavelengths).reshape(-1, 2)
    # The demo adds its channels' magnitudes, so the SNR that it sees is that of one channel.
    snr_db = truth["snr_db"] - _WINDOW_LOSS_DB - 10 * np.log10(len(positions))
    range_m = np.rint(truth["range_m"] / radar.range_resolution_m) * radar.range_resolution_m
    step_m_s = radar.velocity_resolution_m_s
    bins = max(round(2 * radar.max_velocity_m_s / step_m_s), 1)
    velocity_m_s = (
        (np.rint(truth["velocity_m_s"] / step_m_s) + bins // 2) % bins - bins // 2
    ) * step_m_s

    def within(values: Floats, low: float = -np.inf, high: float = np.inf) -> np.ndarray:
        return (values >= low) & (values <= high)

    def last(name: str) -> Values:
        return next(reversed(settings.of_subframe(name, subframe)), ())

    # These two commands are given once for range (0) and once for Doppler (1).
    thresholds_db = {each[0]: each[6] for each in settings.of_subframe("cfarCfg", subframe)}
    limits = {each[0]: each[1:] for each in settings.of_subframe("cfarFovCfg", subframe)}
    angles = last("aoaFovCfg")
    keep = snr_db > max(thresholds_db.values(), default=0)
    keep &= within(range_m, *limits.get(0, ())) & within(velocity_m_s, *limits.get(1, ()))
    keep &= within(truth["azimuth_deg"], *angles[:2]) & within(truth["elevation_deg"], *angles[2:])
    if any(last("clutterRemoval")):
        keep &= velocity_m_s != 0
    rows = np.flatnonzero(keep)
    rows = np.sort(rows[np.unique((range_m + 1j * velocity_m_s)[rows], return_index=True)[1]])
    room = _BYTES_PER_S * radar.frame_period_s / len(simulator.radar.subframes) - _OTHER_BYTES
    rows = rows[: max(int(room / _POINT_BYTES), 0)]

    # The Cramer-Rao bound on each direction cosine. An array with no height gives a z of 0.
    spread = 2 * np.pi * np.sqrt(2 * len(positions) * positions.var(axis=0))
    is_measured = spread > 1e-6
    noise = portable.normal(2 * len(rows), simulator.scene.seed, "points", index, subframe)
    noise = (
        noise.reshape(-1, 2) / 10 ** (snr_db[rows, None] / 20) / np.where(is_measured, spread, 1)
    )
    cosines = np.stack([truth["x_m"], truth["z_m"]], axis=1)[rows] / truth["range_m"][rows, None]
    folds = np.rint((truth["velocity_m_s"] - velocity_m_s)[rows] / (bins * step_m_s))
    cosines[:, 0] = _bend(radar, cosines[:, 0], folds, noise[:, 0])
    right, up = np.where(is_measured, np.clip(cosines + noise, -1, 1), 0).T
    ahead = np.sqrt(np.maximum(1 - right**2 - up**2, 0))
    place_m = np.array([right, ahead, up]) * range_m[rows]
    return np.column_stack([*place_m, velocity_m_s[rows], snr_db[rows]])


def _bend(radar: Radar, right: Floats, folds: Floats, noise: Floats) -> Floats:
    """The direction cosines at which the beam peaks, for targets that are `folds` spans too fast.

    The demo undoes the motion between the turns of its TX by the velocity that it measured. What
    is left steers the beam of the array's longest rows. Of two equal peaks, `noise` picks one.
    """
    is_on = np.array(radar.code.gains) > 0
    if (is_on.sum(axis=0) != 1).any() or (is_on.sum(axis=1) != 1).any():
        return right
    x, z = (radar.tx_wavelengths[:, None] + radar.rx_wavelengths).reshape(-1, 2).T
    delays = np.repeat(is_on.argmax(axis=1), len(radar.rx_wavelengths)) / radar.code.period
    in_row = np.unique(z)[:, None] == z
    in_row = in_row[in_row.sum(axis=1) == in_row.sum(axis=1).max()]
    steering, right = np.exp(-2j * np.pi * np.outer(x, _SINES)), right.copy()
    for n in np.flatnonzero(folds % radar.code.period):
        echo = np.exp(2j * np.pi * (right[n] * x + folds[n] * delays))
        beam = np.abs(in_row * echo @ steering).sum(axis=0)
        right[n] = _SINES[np.argmax(beam * (1 + 1e-3 * np.sign(noise[n]) * _SINES))]
    return right


def _packet(
    points: Floats, dialect: Dialect, with_snr: bool, counter: int, cycles: int, subframe: int
) -> bytes:
    version = bytes(int(part) for part in dialect.sdk.split("."))
    is_sdk3 = not dialect.is_sdk4
    payloads = {}
    # With no point, SDK 3 sends an empty list and SDK 4 none.
    if len(points) or (is_sdk3 and with_snr):
        payloads[1] = points[:, :4].astype("<f4").tobytes()
    if len(points) and with_snr:
        levels_db = np.column_stack([points[:, 4], np.full(len(points), _NOISE_DB)])
        payloads[7] = np.rint(10 * levels_db).astype("<i2").tobytes()
    body = b"".join(struct.pack("<II", kind, len(data)) + data for kind, data in payloads.items())
    total = -(-(40 + len(body)) // 32) * 32
    platform = _PLATFORMS[dialect.chip] if is_sdk3 else _SDK4_PLATFORM
    fields = (
        total,
        platform,
        counter,
        cycles % 2**32 * is_sdk3,
        len(points),
        len(payloads),
        subframe,
    )
    return (_MAGIC + version[::-1] + struct.pack("<7I", *fields) + body).ljust(total, _PADDING)
