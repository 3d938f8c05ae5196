"""How every command's help names its values, so that one idea has one name everywhere."""

from typing import Any

from typer.core import TyperCommand

_FLAGS_BY_VALUE = {
    "RADAR": "--radar",
    "SCENE": "--scene",
    "PATH": "--output --capture-file --ego --save-points",
    "DIR": "--record",
    "FILE": "--report --calibration --save-radar",
    "NAME": "--board --firmware --scheme --format --cfar --cfar-axis --detector --angles",
    "CHANCE": "--pfa --loss --reorder --repeat",
    "SHARE": "--model-error",
    "SECONDS": "--seconds",
}
_BY_FLAG = {flag: value for value, flags in _FLAGS_BY_VALUE.items() for flag in flags.split()}
_BY_ENDING = {
    "-m-s": "M/S",
    "-s": "SECONDS",
    "-m": "METRES",
    "-deg": "DEGREES",
    "-hz": "HZ",
    "-db": "DB",
    "-ms": "MS",
    "-us": "US",
    "-port": "PORT",
    "-window": "NAME",
}


class Command(TyperCommand):
    """Shows `--range-m METRES` where Typer would show a Python type."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        # Typer would cut a long first line off in the list of commands.
        self.short_help = (self.help or "").partition("\n")[0]
        for parameter in self.params:
            if parameter.param_type_name == "option" and parameter.metavar is None:
                parameter.metavar = _value_name(parameter.opts[0])


def _value_name(flag: str) -> str:
    """What is not listed here, and names no value of its own, is a whole number."""
    unit = next((name for ending, name in _BY_ENDING.items() if flag.endswith(ending)), "N")
    return _BY_FLAG.get(flag, unit)
