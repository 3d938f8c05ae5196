"""Names for outputs that the user did not name."""

import os
from pathlib import Path


def unused_path(wanted: Path) -> Path:
    """`wanted` if nothing has that name, or else the first free one of name-2, name-3 and so on."""
    path, number = wanted, 1
    while os.path.lexists(path):
        number += 1
        path = wanted.with_stem(f"{wanted.stem}-{number}")
    return path
