import gc
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from mmwave_cli.main import main

# As the command does. BLAS's idle threads would otherwise spin through every test.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A busy machine must not fail a test.
settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")

MOST_WORKERS = 4  # Each may compile the kernels.
REAL = Path(__file__).parents[2] / "shared" / "real"

pytest_plugins = ["sim_backend.pytest_plugin", "device_helpers"]

sys.path.insert(0, str(Path(__file__).parent / "startup"))
import_module("loopback_guard").install()


def pytest_addoption(parser):
    add = parser.getgroup("hardware", "device tests on a real board and DCA1000").addoption
    add("--hardware", action="store_true", help="Run the device tests on real hardware too.")
    add("--hardware-radar", default="awr1843-tdm", help="A radar that the board plays over serial.")
    add("--hardware-port", help="The board's command port. By default it is looked for on USB.")
    add("--hardware-card", default="192.168.33.180", help="The DCA1000's address.")
    add("--hardware-host", default="192.168.33.30", help="This computer's address.")


def pytest_configure(config):
    config.addinivalue_line("markers", "hardware: needs a real board, and pytest --hardware")
    if hasattr(config, "workerinput") and hasattr(config, "cache"):
        locks = import_module("compile_once").install(config.cache.mkdir("compile") / "locks")
        if locks:
            config.add_cleanup(locks.close)


def pytest_xdist_auto_num_workers(config):
    """One more than the cores, as many tests wait on a socket. A real board serves only one."""
    return 0 if config.getoption("--hardware") else min((os.cpu_count() or 1) + 1, MOST_WORKERS)


def pytest_collection_finish():
    # The libraries and the collected tests live to the end, so the collector need not scan them.
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("hardware") and not config.getoption("--hardware"):
            item.add_marker(pytest.mark.skip(reason="needs a real board: pytest --hardware"))


@pytest.fixture(scope="session")
def real():
    """The folder of other people's captures and configs, which are not part of the project."""
    if not REAL.is_dir():
        reason = "needs the real captures in ../shared/real, which are not ours to ship"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return REAL


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run `mmwave` in this process. An error that would show a traceback fails the test."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run
