"""A fixture for your own tests. In conftest.py: `pytest_plugins = ["sim_backend.pytest_plugin"]`"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

from sim_backend.emulator.bench import Bench, emulate


@pytest.fixture
def mmwave_bench() -> Iterator[Callable[..., Bench]]:
    """Call it as `sim_backend.emulate`. The emulators run until the test ends."""
    with ExitStack() as stack:

        def start(*arguments: Any, **keywords: Any) -> Bench:
            return stack.enter_context(emulate(*arguments, **keywords))

        yield start
