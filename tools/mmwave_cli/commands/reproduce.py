"""`mmwave reproduce`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.options import OverwriteOption
from mmwave_cli.paper import FIGURES

_FIGURES = typer.Argument(
    metavar="FIGURE", help=f"Any of {', '.join(FIGURES)}.  [default: all]", show_default=False
)
_QUICK = typer.Option("--quick", help="A tenth of the paper's bandwidth, and so of its samples.")


def run(
    figures: Annotated[list[str] | None, _FIGURES] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The pictures' folder.")] = Path(
        "paper-figures"
    ),
    quick: Annotated[bool, _QUICK] = False,
    overwrite: OverwriteOption = False,
) -> None:
    """Redraw the TB-DDMA paper's figures, and print its numbers beside ours.

    The examples run through the simulator and the processor at the paper's own size: 512 chirps
    x 12 RX x 7200 samples. That needs about 1 GB of memory.

    \b
    Examples:
      mmwave reproduce -o figures
      mmwave reproduce example-2 beam-scan --quick
    """
    from mmwave.errors import MmwaveError
    from mmwave.export.output import atomic_output
    from mmwave.tables import suggest
    from mmwave_cli.compiling import announce_compiling
    from mmwave_cli.paper import reproduce

    names = list(dict.fromkeys(name.lower() for name in figures or FIGURES))
    for name in names:
        if name not in FIGURES:
            raise MmwaveError(f"There is no figure '{name}'. {suggest(name, FIGURES)}")
    paths = [output / f"{name}.png" for name in names]
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        raise MmwaveError(f"{taken[0]} exists already. Choose another folder, or pass --overwrite.")

    announce_compiling()
    missed = 0
    for number, (name, path) in enumerate(zip(names, paths, strict=True), 1):
        with atomic_output(path, overwrite=overwrite) as draft:
            console.tell(f"[{number}/{len(names)}] {name}")
            result = reproduce(name, quick=quick)
            result.figure.savefig(draft, dpi=130)
        console.say(f"\n{result.figure.get_suptitle()}")
        rows = [(*row[:3], "yes" if row.holds else "NO") for row in result.rows]
        console.say_table([("", "Paper", "Ours", "Holds"), *rows], indent="  ")
        for remark in result.remarks:
            console.say(f"  Note: {remark}")
        console.say(f"  Wrote {path}")
        missed += sum(not row.holds for row in result.rows)
    if missed:
        raise MmwaveError(f"{missed} of the results, marked NO, do not hold. Please report this.")
