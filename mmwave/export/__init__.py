"""Files that commands write. Each appears whole or not at all."""

from mmwave.export.output import atomic_output, import_extra
from mmwave.export.points import open_points

__all__ = ["atomic_output", "import_extra", "open_points"]
