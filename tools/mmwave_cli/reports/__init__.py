"""One-page HTML reports of a design and of a capture. Matplotlib loads only when one is written."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmwave_cli.reports.design import write_design_report
    from mmwave_cli.reports.reporter import Reporter

__all__ = ["Reporter", "write_design_report"]

_LATE = {"Reporter": "reporter", "write_design_report": "design"}


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module(f"{__name__}.{_LATE[name]}"), name)
