import shutil
from pathlib import Path

import pytest

from processing.kernels.jit import sources_digest

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    "edited",
    [
        "processing/echo_model.py",
        "processing/grid.py",
        "processing/windows.py",
        "mmwave/data/points.py",
        "processing/kernels/simd.py",
    ],
)
def test_editing_anything_that_a_kernel_imports_refreshes_its_cache(edited, tmp_path):
    digests = []
    for root, addition in ((tmp_path / "before", ""), (tmp_path / "after", "EDITED = 1\n")):
        for package in ("processing", "mmwave"):
            shutil.copytree(ROOT / package, root / package, ignore=shutil.ignore_patterns("__py*"))
        with (root / edited).open("a") as file:
            file.write(addition)
        digests.append(sources_digest(root / "processing/kernels/estimation.py", root))
    assert digests[0] != digests[1]
