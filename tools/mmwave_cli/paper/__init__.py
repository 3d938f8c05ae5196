"""The result figures of Xu, Vorobyov and Yang (arXiv 2103.13892), made by this project's code."""

from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURES = {
    "example-1": ("examples", "example_1"),
    "example-2": ("examples", "example_2"),
    "example-3": ("examples", "example_3"),
    "example-4": ("beams", "example_4"),
    "beam-scan": ("beams", "beam_scan"),
    "phases": ("beams", "phases"),
}
"""The module and function of each, imported when it is drawn."""


class Row(NamedTuple):
    """One of the paper's results. `holds` is judged against its exact value, not the rounded."""

    what: str
    paper: str
    ours: str
    holds: bool


class Result(NamedTuple):
    figure: "Figure"
    rows: list[Row]
    remarks: list[str]


def reproduce(name: str, *, quick: bool = False) -> Result:
    module, function = FIGURES[name]
    draw = getattr(import_module(f"{__name__}.{module}"), function)
    return draw(quick) if module == "examples" else draw()
