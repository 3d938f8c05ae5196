"""Which axis of an array is which: by the names that the user gives, or by its shape alone."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

from numpy.typing import NDArray

from mmwave.errors import RecordingError
from mmwave.tables import suggest
from mmwave.waveform.radar import Radar

Names = tuple[str, ...]

_PAIRS = ("iq", "qi")
_CUBE_ORDER = ("frame", "chirp", "loop", "tx", "rx", "sample", *_PAIRS)
_MERGED_FORMS = (
    "frame*chirp rx sample",
    "frame*loop tx rx sample",
    "frame*loop tx*rx sample",
    "frame loop tx*rx sample",
    "frame*chirp*sample rx",
)
"""Axes that people merge into one. The last is what TI's readDCA1000.m returns."""


class AxisNames(NamedTuple):
    """What `--axes` says: the `variable` that holds the samples, and the `names` of its axes."""

    variable: str | None = None
    names: Names = ()


def parse_axes(axes: str | Sequence[str] | None) -> AxisNames:
    """Read "sample,loop,rx,tx", "adcData:sample,loop,rx,tx", "adcData:" or a list of names."""
    variable, _, text = (axes if isinstance(axes, str) else ",".join(axes or ())).rpartition(":")
    words = re.findall(r"[^\s,;()\[\]]+", text.lower())
    names = tuple(word.removesuffix("s") for word in words)
    for word, name in zip(words, names, strict=True):
        if name not in _CUBE_ORDER:
            raise RecordingError(
                f"'{word}' is not the name of an axis. {suggest(word, _CUBE_ORDER)}"
            )
    if "loop" not in names and "tx" in names:
        # Data sets that have a TX axis call the chirps of one TX "chirp".
        names = tuple("loop" if name == "chirp" else name for name in names)
    elif "tx" not in names and "chirp" not in names:
        names = tuple("chirp" if name == "loop" else name for name in names)
    clash = {"chirp", "loop"} <= set(names) or set(_PAIRS) <= set(names)
    if clash or len(set(names)) < len(names):
        raise RecordingError(
            f"--axes {text} names an axis twice. Name each once, and count the chirps either as "
            "chirp, or as loop and tx."
        )
    return AxisNames(variable.strip() or None, names)


def keeps_order(names: Names, stated: Names) -> bool:
    """Whether the names lie in the stated order. Some may be unsaid, and `chirp` may be split."""

    def split(order: Names) -> list[str]:
        return [part for name in order for part in (("loop", "tx") if name == "chirp" else (name,))]

    return split(names) == [name for name in split(stated) if name in split(names)]


def axis_sizes(radar: Radar) -> dict[str, int]:
    """The length of each axis but `frame`. `tx` counts the chirps of a loop, in their order."""
    chirps, rx, samples = radar.cube_shape
    sizes = {"chirp": chirps, "rx": rx, "sample": samples, "iq": 2, "qi": 2}
    slots = radar.code.period
    # Chirps that are no whole number of loops have no such axes, and no length is 0.
    return sizes | {"loop": 0 if chirps % slots else chirps // slots, "tx": slots}


def describe_sizes(radar: Radar) -> str:
    sizes = axis_sizes(radar)
    text = f"{radar.cube_shape} [chirp, rx, sample]"
    if sizes["loop"] and sizes["tx"] > 1:
        text += f", the chirps being {sizes['loop']} loops of {sizes['tx']}"
    return text


@dataclass(frozen=True)
class Reading:
    """One way to take an array as frames.

    Attributes:
        groups: For each axis of the array, the names that it merges, the slowest first. An axis
            of length 1 has none.
        sizes: The length for each name, in the order of the array.
    """

    groups: tuple[Names, ...]
    sizes: tuple[tuple[str, int], ...]

    @property
    def names(self) -> Names:
        return tuple(name for name, _ in self.sizes)

    @property
    def frames(self) -> int:
        return dict(self.sizes).get("frame", 1)

    @property
    def frame_axis(self) -> int:
        return next((n for n, group in enumerate(self.groups) if "frame" in group), 0)

    @property
    def option(self) -> str:
        """What to give `--axes` for this reading."""
        return ",".join(self.names) or "sample"

    def cubes(self, values: NDArray[Any], radar: Radar) -> NDArray[Any]:
        """Whole frames of the array as [frame, chirp, rx, sample, (I, Q) or (value,)]."""
        names = self.names
        values = values.reshape([-1 if name == "frame" else size for name, size in self.sizes])
        values = values.transpose([names.index(name) for name in _CUBE_ORDER if name in names])
        parts = 2 if set(names) & set(_PAIRS) else 1
        return values.reshape(-1, *radar.cube_shape, parts)[..., :: -1 if "qi" in names else 1]


def _reading(shape: tuple[int, ...], names: Names, sizes: dict[str, int]) -> Reading | None:
    """The reading in which neighbouring names share an axis wherever the lengths demand it."""
    frame_values = sizes["chirp"] * sizes["rx"] * sizes["sample"]
    frame_values *= 2 if set(names) & set(_PAIRS) else 1
    sizes = sizes | {"frame": math.prod(shape) // frame_values}
    if not sizes["frame"] or math.prod(sizes[name] for name in names) != math.prod(shape):
        return None
    left, groups = [name for name in names if sizes[name] > 1], []
    lengths = tuple((name, sizes[name]) for name in left)
    for length in shape:
        group: Names = ()
        while left and math.prod(sizes[name] for name in group) < length:
            group += (left.pop(0),)
        if math.prod(sizes[name] for name in group) != length or "frame" in group[1:]:
            return None
        groups.append(group)
    is_whole = sizes["frame"] * frame_values == math.prod(shape)
    return Reading(tuple(groups), lengths) if is_whole else None


def _exact(
    shape: tuple[int, ...], forms: Iterable[Sequence[str]], sizes: dict[str, int]
) -> list[Reading]:
    """The distinct readings among forms that give a name, or "a*b" for two, to each axis."""
    found: dict[tuple[int, ...], Reading] = {}
    long_axes = sum(length > 1 for length in shape)
    for form in forms:
        groups = [entry.split("*") for entry in form]
        reading = _reading(shape, tuple(name for group in groups for name in group), sizes)
        if reading is None:
            continue
        kept = [tuple(name for name in group if name in reading.names) for group in groups]
        if [g for g in kept if g] == [g for g in reading.groups if g] and long_axes <= len(form):
            # With one loop or one TX, the other is the chirp axis under a second name.
            ranks = sorted(reading.names, key=_CUBE_ORDER.index)
            key = (*map(ranks.index, reading.names), *(size for _, size in reading.sizes))
            found.setdefault(key, reading)
    return list(found.values())


def named_reading(
    shape: tuple[int, ...], names: Names, radar: Radar, has_pairs: bool
) -> Reading | None:
    """The reading that has these names in this order. `frame`, and `iq` at the end, may be unsaid.

    With a name for each axis of the array, each axis must have its own length. With more names
    than axes, neighbours share an axis.
    """
    sizes = axis_sizes(radar)
    if bool(set(names) & set(_PAIRS)) > has_pairs:
        return None
    unsaid = ("iq",) if has_pairs and not set(names) & set(_PAIRS) else ()
    forms = [names]
    if "frame" not in names:
        merged = tuple(f"frame*{name}" if name in ("chirp", "loop") else name for name in names)
        forms += [("frame", *names), (*names, "frame"), merged]
    for form in forms:
        last = f"{form[-1]}*iq"
        endings = [(*form, "iq"), (*form[:-1], last)] if unsaid else [form]
        for reading in _exact(shape, endings, sizes):
            return reading
    if len(names) + len(unsaid) <= len(shape):
        return None
    for form in forms:
        flat = tuple(name for entry in form for name in entry.split("*"))
        if reading_of_fewer_axes := _reading(shape, flat + unsaid, sizes):
            return reading_of_fewer_axes
    return None


def _orders(forms: Iterable[str], has_pairs: bool) -> Iterator[Names]:
    for form in forms:
        for order in permutations(form.split()):
            yield order + ("iq",) * has_pairs


def unaided_readings(shape: tuple[int, ...], radar: Radar, has_pairs: bool) -> list[Reading]:
    """Every reading with an axis for each name; or, if there is none, with the usual merged axes.

    I and Q are looked for only on the last axis.
    """
    sizes = axis_sizes(radar)
    plain = _orders(("frame chirp rx sample", "frame loop tx rx sample"), has_pairs)
    return _exact(shape, plain, sizes) or _exact(shape, _orders(_MERGED_FORMS, has_pairs), sizes)


def wire_order_reading(shape: tuple[int, ...], radar: Radar, has_pairs: bool) -> Reading | None:
    """The reading in the order in which a chip makes its samples, if the shape allows it."""
    forms = ("frame chirp rx sample", "frame loop tx rx sample", *_MERGED_FORMS[:-1])
    orders = [(*form.split(), *["iq"] * has_pairs) for form in forms]
    return next(iter(_exact(shape, orders, axis_sizes(radar))), None)
