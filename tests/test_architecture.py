"""The import directions of CONTRIBUTING.md, and the start-up that they allow."""

import ast
import os
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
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

LAYERS = [
    {"errors", "text", "tables", "compiling"},
    {"waveform"},
    {"data", "firmware"},
    {"loading", "recording"},
    {"device", "export"},
]
MOST_MODULES = 13


@cache
def import_nodes(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]


def file_of(module):
    """The file of one of our modules or packages, or None."""
    for root in (ROOT, ROOT / "tools"):
        stem = root.joinpath(*module.split("."))
        for path in (stem.with_suffix(".py"), stem / "__init__.py"):
            if path.is_file() and path.name in os.listdir(path.parent):
                return path
    return None


def imports_in(folder):
    """Each (file, module) pair, wherever in the file the import stands."""
    paths = list((ROOT / folder).rglob("*.py"))
    assert paths
    for path in paths:
        for node in import_nodes(path):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                for alias in node.names:
                    inner = f"{node.module}.{alias.name}"
                    yield path, inner if file_of(inner) else node.module


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    forbidden = OURS - MAY_IMPORT[folder] - {Path(folder).name}
    assert not [pair for pair in imports_in(folder) if pair[1].split(".")[0] in forbidden]


def test_imports_inside_mmwave_run_one_way():
    level = {name: number for number, names in enumerate(LAYERS) for name in names}
    upward = []
    for path, module in imports_in("mmwave"):
        importer = path.relative_to(ROOT / "mmwave").parts[0].removesuffix(".py")
        package, _, rest = module.partition(".")
        imported = rest.partition(".")[0]
        is_inside = package == "mmwave" and importer != "__init__"
        if is_inside and level.get(imported, len(LAYERS)) > level[importer]:
            upward.append((path, module))
    assert not upward


def test_no_module_imports_itself_by_any_detour():
    graph = {}
    for folder in MAY_IMPORT:
        for path, module in imports_in(folder):
            if imported := file_of(module):
                graph.setdefault(path, set()).add(imported)
    assert len(list(TopologicalSorter(graph).static_order())) > 100


def test_no_folder_is_crowded():
    folders = [
        path.parent
        for top in [*MAY_IMPORT, "tools/benchmarks"]
        for path in (ROOT / top).rglob("[!_]*.py")
    ]
    assert {f for f in folders if folders.count(f) > MOST_MODULES} == set()


def test_numba_stays_in_the_kernels():
    users = {
        "/".join(path.parent.relative_to(ROOT).parts[:2])
        for folder in MAY_IMPORT
        for path, module in imports_in(folder)
        if module.partition(".")[0] in ("numba", "llvmlite")
    }
    assert users == {"processing/kernels", "sim_backend"}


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
