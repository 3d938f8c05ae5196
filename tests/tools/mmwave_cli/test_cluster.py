"""`mmwave process` on Dask, with real worker processes on loopback."""

import os
import signal
import socket
import sys

import psutil
import pytest

from benchmarks.trials import scattered, scenes
from helpers import make_radar
from mmwave.recording import RecordingWriter
from mmwave_cli.batch import cluster
from mmwave_cli.batch.parts import Parts

RADAR = make_radar()


@pytest.fixture
def expected(cli, tmp_path, monkeypatch):
    """Recordings a and b, and the CSV that one thread makes of each."""
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("ab"):
        with RecordingWriter(name, RADAR) as writer:
            for _, frame in scenes(RADAR, scattered(RADAR, 3, (30, 40)), 24, seed):
                writer.append(frame.words.data)
            writer.note_loss(5 * RADAR.frame_bytes, 5 * RADAR.frame_bytes + 1456)
    assert cli("process", "a", "b", "--threads", 1, "-o", "plain").status == 0
    return contents(tmp_path / "plain")


@pytest.fixture(scope="module")
def scheduler():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None, **options) as own:
        yield own.scheduler_address


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def after_saves(monkeypatch, count, action):
    """Call `action` once `count` parts are saved. Gives the growing list of saved ranges."""
    save, saved = Parts.save, []

    def spy(self, numbers, part):
        save(self, numbers, part)
        saved.append(numbers)
        if len(saved) == count:
            action()

    monkeypatch.setattr(Parts, "save", spy)
    return saved


def interrupt():
    raise KeyboardInterrupt


def test_threads_and_a_cluster_that_loses_a_worker_give_the_same_points(
    cli, expected, tmp_path, monkeypatch
):
    assert cli("process", "a", "b", "--threads", 3, "-o", "threads").status == 0
    assert contents(tmp_path / "threads") == expected
    before, killed = set(psutil.Process().children()), []

    def kill_a_worker():
        started = set(psutil.Process().children()) - before
        killed.append(min(p.pid for p in started if "spawn_main" in " ".join(p.cmdline())))
        os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    after_saves(monkeypatch, 2, kill_a_worker)
    outcome = cli("process", "a", "b", "--dask", "--threads", 2, "-o", "dask")
    assert (outcome.status, len(killed)) == (0, 1)
    assert "1 of 24 frames of b lost data (5)" in outcome.err
    assert contents(tmp_path / "dask") == expected


def test_a_stopped_run_goes_on_where_it_was(cli, expected, scheduler, tmp_path, monkeypatch):
    command = "process", "a", "b", "--scheduler", scheduler, "-o", "dask"
    saved = after_saves(monkeypatch, 10, interrupt)
    outcome = cli(*command)
    assert outcome.status != 0
    assert "run the same command again" in outcome.err
    assert not list(tmp_path.glob("dask/*.csv"))
    next(tmp_path.glob("dask/a.csv.parts/*.npz")).write_bytes(b"PK cut off")
    assert "27 of 48 frames are done" in cli(*command).out
    assert len(saved) == 16 + 1
    assert contents(tmp_path / "dask") == expected


def test_parts_made_with_other_settings_are_not_used(
    cli, expected, scheduler, tmp_path, monkeypatch
):
    command = "process", "a", "b", "--scheduler", scheduler, "-o", "dask"
    after_saves(monkeypatch, 12, interrupt)
    assert cli(*command, "--max-range-m", 10).status != 0
    assert "earlier run" not in cli(*command).out
    assert contents(tmp_path / "dask") == expected


def test_a_silent_scheduler_and_a_missing_extra_are_named(cli, expected, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*unused.getsockname())
        outcome = cli("process", "a", "--scheduler", address, "-o", "points.csv")
    assert outcome.status == 1
    assert f"No Dask scheduler answers at {address}" in outcome.err
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install "dask[distributed]"' in cli("process", "a", "--dask", "-o", "p.csv").err
