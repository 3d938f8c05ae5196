"""Parsing and checking of the TOML files that users write, with errors that name the key."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Strict, ValidationError

from mmwave.errors import ConfigError
from mmwave.text import read_text

TO_FILL_IN = "FILL IN"
"""What a drafted file has in the place of a value that only its user knows."""

_MOST_TOML_BYTES = 2**22
"""A scene of 30,000 targets fits, and takes seconds to parse."""
_MOST_PROBLEMS = 12
_DEEPEST_KEY = 32
_KEY_PART = r"""[\w-]++|"(?:[^"\\\n]|\\.){0,200}+"|'[^'\n]{0,200}+'"""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+(?:{_KEY_PART})[ \t]*+){{{_DEEPEST_KEY}}}")
"""The parser's time and memory grow with the square of a key's depth."""


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _plain_name(value: Any) -> Any:
    return value.strip().lower().replace("_", "-") if isinstance(value, str) else value


Number = Annotated[float, Strict()]
Whole = Annotated[int, Strict(), BeforeValidator(_whole)]
AnyCase = BeforeValidator(_plain_name)
"""Annotation for names: letter case, and `_` for `-`, do not matter."""


class Table(BaseModel):
    """A table of a user's file. Unknown keys and non-finite numbers are errors."""

    # A run reads few kinds of table, so each one's validator is built at its first use.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class PublicTable(Table):
    """A table that is built at once, so that `help` and editors can show its parameters."""

    model_config = ConfigDict(defer_build=False)


TableT = TypeVar("TableT", bound=Table)


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """Parse a TOML file. A syntax error quotes its line."""
    text = read_text(path, _MOST_TOML_BYTES)
    if _DEEP_KEY.search(text):
        raise ConfigError(
            f"{path} has a key of over {_DEEPEST_KEY} dotted parts, which none of our files has. "
            "Check that it is the right file."
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        where = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip()[:120] if where else ""
        if re.search(r"=\s*-?\d+,\d", line):
            cure = "Write numbers with a decimal point and no commas, and lists in [ ]."
        else:
            cure = 'Write each line as key = value, with text in "straight quotes".'
        quoted = f": {line}" if line else ""
        raise ConfigError(f"{path} is not valid TOML. {error}{quoted}\n{cure}") from None


def validate(model: type[TableT], data: Mapping[str, Any]) -> TableT:
    """Check `data` against `model`, and report every wrong key at once."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = [_explain(model, problem) for problem in error.errors()[:_MOST_PROBLEMS]]
        raise ConfigError("\n".join(problems)) from None


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, and the whole list."""
    names = list(known)
    near = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.5)
    # A word that begins several names, as a chip's does its boards', points to none of them.
    is_open = sum(name.startswith(word.lower()) for name in names) > 1
    hint = f"Did you mean '{near[0]}'? " if near and not is_open else ""
    return f"{hint}Choose from: {', '.join(names)}."


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    location = problem["loc"]
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in location).lstrip(".")
    if problem["type"] == "missing":
        return f"{key} is missing. Add it."
    if isinstance(problem["input"], str) and problem["input"] == TO_FILL_IN:
        return f'{key} is still "{TO_FILL_IN}". Replace that, quotes and all, with its value.'
    if problem["type"] == "extra_forbidden":
        for part in location[:-1]:
            if isinstance(part, str):
                model = _table_in(model.model_fields[part].annotation) or model
        return f"{key} is not a known key. {suggest(str(location[-1]), model.model_fields)}"
    if problem["type"] in ("tuple_type", "list_type") and isinstance(problem["input"], Mapping):
        return f"{key} is one table, but should be a list of them. Head each with [[{key}]]."
    if problem["type"] == "too_short" and not problem["input"]:
        return f"{key} is empty. List at least one value."
    reason = problem["msg"].removeprefix("Value error, ")
    if isinstance(problem["input"], Mapping):
        return f"{key}: {reason}." if key else f"{reason}."
    reason = reason.replace("Input should", "it should").replace("a valid ", "a ")
    reason = reason.replace("a integer", "a whole number").replace("a tuple", "a list")
    return f"{key} is {problem['input']!r:.80}, but {reason[0].lower()}{reason[1:]}."


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)
