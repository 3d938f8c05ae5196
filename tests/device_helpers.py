"""Small radars, stand-ins and fixtures for the tests of the driver and the emulators."""

import os
import select
import socket
import struct
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from types import SimpleNamespace

import numpy as np
import pytest

from helpers import make_radar
from mmwave.device import Connection
from mmwave.device.dca1000 import receiver, worker
from mmwave.device.radio.spi import bus, monitor
from sim_backend import Scene, Simulator
from sim_backend.emulator.card import free_ports

PAYLOAD = 1456
PATIENCE_S = 60
"""For what must come, however busy the computer is."""
SCENE = Scene.from_dict(
    {"seed": 3, "targets": [{"range_m": 3, "velocity_m_s": 2, "azimuth_deg": 10, "snr_db": 0}]}
)
SCENE_TOML = "seed = 3\n[[targets]]\nrange_m = 3\nvelocity_m_s = 2\nazimuth_deg = 10\nsnr_db = 0\n"


def small_radar(period_ms=10, firmware="sdk3-demo", **more):
    """24 TDM chirps of 1 KiB: a frame is 16 packets and 1280 bytes."""
    frame = {"chirps": 24, "period_ms": period_ms}
    more = {"chirp": {"samples": 64}, "mimo": {"scheme": "tdm", "tx": [0, 2]}} | more
    return make_radar(firmware=firmware, frame=frame, **more)


def simulated_bytes(radar, frames, scene=SCENE):
    return b"".join(frame.words.tobytes() for frame in Simulator(radar, scene).frames(frames))


def packet(sequence, count, payload):
    return struct.pack("<I", sequence % 2**32) + count.to_bytes(6, "little") + payload


def packets_of(stream, size=PAYLOAD, first=1):
    starts = range(0, len(stream), size)
    return [packet(n, start, stream[start : start + size]) for n, start in enumerate(starts, first)]


def noise(size, seed=0):
    """Bytes that are never zero, so that each zero in a recording is a loss."""
    return np.random.default_rng(seed).integers(1, 256, size, np.uint8).tobytes()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.01)


def impatient(connection):
    """For a test in which the data is meant to stop."""
    return replace(connection, timeout_s=0.8)


def options_of(connection):
    """The command line's flags for a connection."""
    names = ("card", "host", "card_port", "control_port", "data_port")
    flags = [f"--{name.replace('_', '-')}={getattr(connection, name)}" for name in names]
    flags += [f"--ftdi={connection.ftdi}"] if connection.ftdi else []
    flags += [f"--firmware-file={path}" for path in connection.firmware_files]
    return [*flags, f"--port={connection.serial_port}" if connection.start_radar else "--no-radar"]


def unanswered_connection(**fields):
    """Free loopback ports, on which nothing listens."""
    control, data, card = free_ports("127.0.0.1", 3)
    ports = {"control_port": control, "data_port": data, "card_port": card}
    return Connection(card="127.0.0.1", host="127.0.0.1", **ports | fields)


class ScriptedCard:
    """A card that shares no code with the emulator: once armed, it sends what `script` lists.

    Bytes go to the data port, an integer is a status, and a float is a pause. `answers` gives the
    status of each command that does not succeed. It sends from a socket that was never bound.
    """

    def __init__(self, script=(), answers=None):
        self.connection = unanswered_connection(start_radar=False, timeout_s=PATIENCE_S)
        self.requests = []
        self._script, self._answers = script, answers or {}
        self._listener = socket.socket(type=socket.SOCK_DGRAM)
        self._listener.bind(self.connection.card_address)
        self._sender = socket.socket(type=socket.SOCK_DGRAM)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._closed.set()
        self._thread.join()
        self._listener.close()
        self._sender.close()

    def _serve(self):
        while not self._closed.is_set():
            if select.select([self._listener], [], [], 0.01)[0]:
                request = self._listener.recv(2048)
                self.requests.append(request.hex())
                self._reply(request[2], self._answers.get(request[2], 0))
                for step in self._script if request[2] == 5 else ():
                    if isinstance(step, bytes):
                        self._sender.sendto(step, ("127.0.0.1", self.connection.data_port))
                    elif isinstance(step, int):
                        self._reply(10, step)
                    else:
                        time.sleep(step)

    def _reply(self, code, status):
        reply = struct.pack("<4H", 0xA55A, code, status, 0xEEAA)
        self._sender.sendto(reply, ("127.0.0.1", self.connection.control_port))


class _ThreadProcess:
    def __init__(self, *arguments, **keywords):
        inward, self.stdin = _pipe()
        self.stdout, outward = _pipe()
        self._thread = threading.Thread(target=self._run, args=(inward, outward), daemon=True)
        self._thread.start()

    def _run(self, inward, outward):
        with suppress(BrokenPipeError), outward:
            worker.serve(inward, outward, SimpleQueue(), threading.Event())

    def wait(self):
        self._thread.join()


def _pipe():
    read, write = os.pipe()
    return open(read, "rb"), open(write, "wb")


@pytest.fixture
def quick_receiver(monkeypatch, tmp_path_factory):
    """Run the receiver in a thread, behind the same pipes. That saves starting an interpreter."""
    stand_in = SimpleNamespace(Popen=_ThreadProcess, PIPE=subprocess.PIPE)
    monkeypatch.setattr(receiver, "subprocess", stand_in)
    # The log of a capture that fails goes there.
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))


@pytest.fixture
def quick_spi(monkeypatch):
    """Leave out the pauses that a real chip needs when it is reset and loaded."""
    monkeypatch.setattr(bus, "SOP_SETTLE_S", 0)
    monkeypatch.setattr(bus, "RESET_STEP_S", 0)
    monkeypatch.setattr(monitor, "STEP_S", 0.005)
