import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import types

from helpers import make_radar
from mmwave import Frame
from processing import Processor
from processing.kernels import jit

ROOT = Path(__file__).parents[3]
SMALL_KERNEL = """
import numpy as np
from constants import SCALE
from processing.kernels.jit import inline, kernel
from processing.kernels.simd import load, splat, sqrt, total, trailing_zeros

@inline
def scaled(values):
    return sqrt(load(values, 0)) * splat(SCALE)

@kernel
def add_up(values):
    return int(total(scaled(values))) + trailing_zeros(8)

def run():
    print(add_up(np.full(8, 4, np.float32)), len(add_up.dispatcher.stats.cache_hits))
"""


def run_small_kernel(folder, before="", **variables):
    """Its exit status, what it printed (the sum, and 1 if it was cached), and its complaints."""
    for name, text in (("small.py", SMALL_KERNEL), ("constants.py", "SCALE = 1")):
        if not (folder / name).exists():
            (folder / name).write_text(text)
    env = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    env |= {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONPATH": str(folder)} | variables
    code = f"{before}\nimport small; small.run()"
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    return done.returncode, done.stdout.strip(), done.stderr


def test_the_cache_is_used_until_a_constant_from_anywhere_changes_or_it_is_damaged(tmp_path):
    assert run_small_kernel(tmp_path) == (0, "19 0", "")
    assert run_small_kernel(tmp_path) == (0, "19 1", "")
    for index in tmp_path.glob("cache/*/*.nbi"):
        index.write_bytes(index.read_bytes()[:40])
    assert run_small_kernel(tmp_path) == (0, "19 0", "")
    (tmp_path / "constants.py").write_text("SCALE = 10")
    assert run_small_kernel(tmp_path) == (0, "163 0", "")


def test_with_no_folder_to_write_and_an_untried_numba_it_compiles_and_says_so_once(tmp_path):
    before = (
        "import numba, tempfile; numba.version_info = numba.version_info._replace(short=(9, 9))\n"
        "def refuse(**_): raise PermissionError\n"
        "tempfile.TemporaryFile = refuse\n"
        "import processing.kernels.fft.passes"
    )
    status, out, err = run_small_kernel(tmp_path, before)
    assert (status, out, err.count("NUMBA_CACHE_DIR")) == (0, "19 0", 1)


def test_a_disabled_compiler_is_named(tmp_path):
    status, _, err = run_small_kernel(tmp_path, NUMBA_DISABLE_JIT="1")
    assert status == 1
    assert "MmwaveError: NUMBA_DISABLE_JIT is set" in err


@pytest.mark.parametrize(
    "line",
    [
        "from processing.inner.leaf import A",
        "import processing.inner.leaf as leaf",
        "from processing.inner import (\n    other,\n    leaf,\n)",
        "if True:\n    from processing.inner.leaf import A",
        "from processing.package import A",
    ],
)
def test_every_form_of_import_is_followed(line, tmp_path):
    files = {
        "processing/kernel.py": line,
        "processing/package/__init__.py": "from processing.inner.leaf import A",
        "processing/inner/leaf.py": "A = 1",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = jit.source_files(tmp_path / "processing/kernel.py", tmp_path)
    assert tmp_path / "processing/inner/leaf.py" in found


def tuple_classes(kind):
    if isinstance(kind, types.BaseNamedTuple):
        yield kind.instance_class
    if isinstance(kind, types.BaseTuple):
        for member in kind:
            yield from tuple_classes(member)


def test_the_digest_covers_every_tuple_that_a_kernel_is_given(monkeypatch):
    """Numba's own key leaves out the names of a tuple's fields, so it misses a change of order."""
    monkeypatch.setattr(jit, "_load", lambda call: False)
    radar = make_radar()
    blank = Frame(radar, np.zeros(radar.frame_bytes // 2, np.int16))
    calls = jit.uncompiled(lambda: Processor(radar).points(blank))
    assert len(calls) >= 3
    for kernel, kinds in calls:
        covered = jit.source_files(Path(sys.modules[kernel.__module__].__file__))
        for given in tuple_classes(types.Tuple(kinds)):
            assert Path(sys.modules[given.__module__].__file__) in covered
