"""Every public name explains itself, its parameters and its fields."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

API = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
MODULES = re.findall(r"^## `(\S+)`", API, re.MULTILINE)
PACKAGES = ("mmwave", "processing", "sim_backend")


def callables(module):
    """The public functions and classes of a module, and those methods that the API page names."""
    for name in import_module(module).__all__:
        value = getattr(import_module(module), name)
        if callable(value):
            yield name, value
        if inspect.isclass(value):
            for method, function in inspect.getmembers(value, inspect.isroutine):
                is_ours = (getattr(function, "__module__", None) or "").startswith(PACKAGES)
                if is_ours and re.search(rf"\.{method}\(", API):
                    yield f"{name}.{method}", function


def parameters(value):
    try:
        names = inspect.signature(value).parameters
    except ValueError:
        return []
    if inspect.isclass(value) and (
        inspect.isabstract(value) or issubclass(value, (int, Exception))
    ):
        return []
    return [name for name in names if name != "self" and not name.startswith("_")]


def explanation(value):
    """A docstring, with the help of any dataclass fields and the notes under a class's fields."""
    text = inspect.getdoc(value) or ""
    if inspect.isclass(value):
        text += value.__init__.__doc__ or ""
        for name, field in getattr(value, "__dataclass_fields__", {}).items():
            text += f" {name}:" if field.metadata.get("help") else ""
        noted = re.findall(r'^    (\w+): .*\n    """', inspect.getsource(value), re.MULTILINE)
        text += "".join(f" {name}:" for name in noted)
    return text


@pytest.mark.parametrize("module", MODULES)
def test_each_public_name_documents_its_parameters(module):
    missing = {}
    for name, value in callables(module):
        text = explanation(value)
        absent = [p for p in parameters(value) if not re.search(rf"\b{p}(`|:|,[\w, ]*:)", text)]
        if absent or not text:
            missing[name] = absent
    assert not missing, "\n".join(f"{name}: {absent}" for name, absent in missing.items())
