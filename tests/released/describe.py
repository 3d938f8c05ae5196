"""What a version of the project offers. Run at a release, it writes that release's snapshot.

python tests/released/describe.py > tests/released/0.1.0.json
"""

import hashlib
import inspect
import json
import re
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
from typer.main import get_command

import mmwave
from firmware_configs import preset_paths
from mmwave_cli.main import build_app
from processing import POINT, Flag
from sim_backend import Scene, Simulator

SCENE = {"seed": 3, "targets": [{"range_m": 4, "velocity_m_s": 1, "azimuth_deg": 20, "snr_db": 0}]}


def parameters_of(function):
    """[name, kind, whether it is required] for each parameter, or None for what has none."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    variadic = inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD
    return [
        [p.name, p.kind.name, p.default is p.empty and p.kind not in variadic] for p in parameters
    ]


def public_names():
    """The parameters of each name in docs/api.md, and of each member that a page names."""
    docs = Path(mmwave.__file__).parents[1] / "docs"
    manual = " ".join(page.read_text(encoding="utf-8") for page in docs.glob("*.md"))
    words = set(re.findall(r"[.`](\w+)", manual))
    names = {}
    for module in re.findall(r"^## `(\S+)`$", (docs / "api.md").read_text(), re.MULTILINE):
        for name in import_module(module).__all__:
            value = getattr(import_module(module), name)
            names[f"{module}:{name}"] = parameters_of(value)
            for owner in value.__mro__ if inspect.isclass(value) else ():
                if owner.__module__.startswith(("mmwave", "processing", "sim_backend")):
                    for member in sorted(words & set(vars(owner))):
                        if not member.startswith(("_", "model_config")):
                            names[f"{module}:{name}.{member}"] = parameters_of(
                                getattr(value, member)
                            )
    return names


def commands():
    """The number of values that each flag of each command takes."""
    return {
        name: {
            flag: 0 if getattr(option, "is_flag", False) else option.nargs
            for option in command.params
            for flag in (*option.opts, *option.secondary_opts)
            if flag.startswith("-")
        }
        for name, command in get_command(build_app()).commands.items()
    }


def simulated_digest(preset):
    with warnings.catch_warnings(action="ignore"):
        frame = Simulator(mmwave.Radar.load(preset), Scene.from_dict(SCENE)).frame(1)
    return hashlib.sha256(np.ascontiguousarray(frame.words)).hexdigest()[:16]


if __name__ == "__main__":
    offer = {
        "names": public_names(),
        "commands": commands(),
        "presets": {preset: simulated_digest(preset) for preset in preset_paths()},
        "columns": {name: POINT[name].name for name in POINT.names},
        "flags": {flag.name: flag.value for flag in Flag},
    }
    sections = (
        f' "{title}": {{\n'
        + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in rows.items())
        + "\n }"
        for title, rows in offer.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
