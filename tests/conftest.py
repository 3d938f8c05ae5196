import os
from pathlib import Path
from typing import NamedTuple

import pytest

from mmwave_cli.main import main

REAL = Path(__file__).parents[2] / "shared" / "real"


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
