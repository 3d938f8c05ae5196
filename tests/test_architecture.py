"""The import directions of docs/architecture.md, and the start-up that they allow."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "firmware_configs": set(),
    "mmwave": {"firmware_configs"},
    "processing": {"mmwave"},
    "sim_backend": {"mmwave", "firmware_configs"},
    "tools/mmwave_cli": {"firmware_configs", "mmwave", "processing", "sim_backend"},
}
OURS = {Path(folder).name for folder in MAY_IMPORT} | {"tools", "tests", "benchmarks"}


def imports_in(folder):
    """Each (file, module) pair, wherever in the file the import stands."""
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield path, node.module


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    forbidden = OURS - MAY_IMPORT[folder] - {Path(folder).name}
    assert not [pair for pair in imports_in(folder) if pair[1].split(".")[0] in forbidden]


def test_processing_reaches_no_device_and_opens_no_recording():
    forbidden = "socket", "serial", "mmwave.device", "mmwave.recording.opening"
    assert not [pair for pair in imports_in("processing") if pair[1].startswith(forbidden)]


@pytest.mark.parametrize(
    ("code", "slow"),
    [
        ("import mmwave_cli.main as m; m.build_app()", {"numpy", "pydantic", "rich"}),
        ("import mmwave, processing", {"numba", "scipy", "matplotlib", "cvxpy"}),
    ],
)
def test_slow_libraries_are_imported_late(code, slow):
    code += "; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not slow & set(loaded)
