"""Signals end a command in order, and leave no draft."""

import os
import signal
import time
import weakref

import pytest

from capture_helpers import record, simulated, small_radar
from mmwave.data.cube_stage import AdcCube

RADAR = small_radar()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("in_finalizer", [False, True])
def test_a_signal_ends_the_command_and_leaves_nothing(
    name, in_finalizer, cli, tmp_path, monkeypatch
):
    if not hasattr(signal, "SIGHUP"):
        pytest.skip("needs POSIX signals")
    number = getattr(signal, name)
    before = signal.signal(
        number, signal.default_int_handler if name == "SIGINT" else signal.SIG_DFL
    )

    def send(*_):
        os.kill(os.getpid(), number)
        time.sleep(0.001)

    def interrupted(self, frame):
        # Python swallows whatever a finalizer raises, as one of h5py's did with Ctrl-C.
        weakref.finalize(set(), send) if in_finalizer else send()
        for _ in range(2000):
            time.sleep(0.01)
        pytest.fail("The signal was lost.")

    monkeypatch.setattr(AdcCube, "__call__", interrupted)
    run = record(tmp_path / "run", RADAR, simulated(RADAR))
    try:
        assert cli("convert", run, "-o", tmp_path / "a.h5").status == 128 + number
    finally:
        signal.signal(number, before)
    assert list(tmp_path.iterdir()) == [run]


def test_control_characters_in_a_name_do_not_reach_the_terminal(cli, tmp_path):
    outcome = cli("inspect", tmp_path / "a\x1b[2J\x9b\u202e\r.bin")
    assert r"a\x1b[2J\x9b\u202e\r.bin" in outcome.err
