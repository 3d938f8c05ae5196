"""What the checks of samples can find, each with the setting that would fit and how to set it."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from mmwave.errors import ConfigError, MmwaveWarning
from mmwave.recording.streams import PAYLOAD_BYTES
from mmwave.waveform.adc import Adc
from mmwave.waveform.radar import Radar
from mmwave.waveform.radar_file import radar_to_dict

MIRROR_SIGNS = {
    "filter": "the stop band of the IF filter lies in the first range bins, not the last",
    "leakage": "the leakage from TX to RX lies in the last range bins, not the first",
    "code": "every echo lies in the far half of the range, and the phase code runs backwards",
}
_PACKETS_TRIED = (1, -1, 2, -2, 3, -3)
_SHIFT_ERROR_SAMPLES = 2


@dataclass(frozen=True)
class Finding:
    """A fault, and the `settings` that would fit, keyed as in radar.toml ("adc.lanes")."""

    check: str
    message: str
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def changes_frame_size(self) -> bool:
        return self.check in ("samples", "chirps") or "adc.format" in self.settings


def corrected(radar: Radar, findings: Iterable[Finding]) -> Radar:
    """The radar with every setting that the findings name."""
    tables = radar_to_dict(radar)
    for finding in findings:
        for key, value in finding.settings.items():
            *path, name = key.split(".")
            table: Any = tables
            for step in path:
                table = table[int(step) if step.isdigit() else step]
            if path:
                table[name] = value
    # Whatever the radar's code gives cause to say was said when it was loaded.
    with warnings.catch_warnings(action="ignore", category=MmwaveWarning):
        return Radar.from_dict(tables)


def toml_lines(settings: dict[str, Any]) -> list[str]:
    """A line of radar.toml for each setting, without its table."""
    return [f"{key.rpartition('.')[2]} = {json.dumps(value)}" for key, value in settings.items()]


def describe_order(adc: Adc) -> str:
    """A layout in words, short of its width and I/Q order."""
    if adc.is_complex and (adc.reordered or adc.lanes == 1):
        text = "complex samples in I, Q pairs" + ", RX interleaved" * adc.interleaved
        return text + ", as TI's CLI, a TSW1400 or a script stores them"
    text = f"{adc.format} samples on {adc.lanes} lanes" + ", RX interleaved" * adc.interleaved
    return text + ", reordered by TI's CLI" * adc.reordered


def _with_cure(check: str, text: str, table: str, settings: dict[str, Any]) -> Finding:
    """A finding that ends with the lines to paste."""
    cure = (
        "`mmwave inspect` with --save-radar fixed.toml writes a config that fits. Or set this "
        f"under [{table}] in radar.toml:"
    )
    return Finding(check, "\n  ".join([f"{text} {cure}", *toml_lines(settings)]), settings)


def _in_adc(check: str, text: str, keys: dict[str, Any]) -> Finding:
    return _with_cure(check, text, "adc", {f"adc.{key}": value for key, value in keys.items()})


def _other_size(check: str, text: str, key: str, value: int, radar: Radar) -> Finding:
    """A count that differs from the config's. It is a cure only if the timing leaves it room."""
    text += " The config is probably another capture's: use this one's own."
    try:
        corrected(radar, [Finding(check, text, {key: value})])
    except ConfigError:
        return Finding(check, f"{text} Its timing leaves no room for {value}.", {key: value})
    table = ".".join(step for step in key.split(".")[:-1] if not step.isdigit())
    return _with_cure(check, text, table, {key: value})


def wrong_bits(bits: int, stated: Adc) -> Finding:
    text = f"The words hold {bits}-bit samples, but the config says {stated.bits}."
    return _in_adc("bits", text, {"bits": bits} | ({"rdif": False} if stated.rdif else {}))


def wrong_iq_order(sign: str, stated: Adc) -> Finding:
    order = stated.iq_order[::-1]
    text = (
        f"I and Q look swapped, which mirrors range, velocity and angle: {MIRROR_SIGNS[sign]}. "
        f"The data fit {order[0].upper()} first."
    )
    return _in_adc("iq_order", text, {"iq_order": order})


def wrong_layout(adc: Adc, radar: Radar) -> Finding:
    if not adc.is_complex and not adc.reordered and radar.board:
        # Plain real samples lie alike on any number of lanes.
        adc = replace(adc, lanes=radar.board.chip.lanes)
    names = ["format", "lanes", "interleaved", "reordered", "rdif"] + ["iq_order"] * adc.is_complex
    keys = {n: getattr(adc, n) for n in names if getattr(adc, n) != getattr(radar.adc, n)}
    if "lanes" in keys:
        # The lanes set the default of this key.
        keys["interleaved"] = adc.interleaved
    text = f"The words are not in the order that the config says. They fit {describe_order(adc)}."
    return _in_adc("layout", text, keys)


def wrong_samples(samples: int, radar: Radar, subframe: int) -> Finding:
    table = f"subframes.{subframe - 1}.chirp" if subframe else "chirp"
    where = f" of sub-frame {subframe}" if subframe else ""
    stated = radar.subframes[subframe].samples
    text = f"The chirps{where} in the data have {samples} samples, but the config says {stated}."
    return _other_size("samples", text, f"{table}.samples", samples, radar)


def wrong_chirps(chirps: int, radar: Radar) -> Finding:
    text = (
        f"The scene jumps every {chirps} chirps, as it does between frames, but the config has "
        f"{radar.chirps} chirps in a frame. Check the number of RX, too."
    )
    return _other_size("chirps", text, "frame.chirps", chirps, radar)


def missing_pairs() -> Finding:
    return Finding(
        "samples",
        "The capture is damaged: half of the words are missing. Of each four samples only the "
        "first two are in the file, so every echo has a false twin, and nothing fits: a lower "
        "sample count would hide the damage and double every range. Check that the chip and the "
        "card are set to the same number of LVDS lanes, and record again.",
    )


def nothing_fits(samples: int, stated: int) -> Finding:
    return Finding(
        "samples",
        f"The signal breaks off every {samples} samples, but the config says {stated}, and nothing "
        "fits: with that count too, and in every word order that is known, each echo has a false "
        "twin. Words are missing or out of place, so the results will be wrong. Check the LVDS "
        "lanes of the chip and the card, and any script that wrote the file.",
    )


def wrong_axes(orders: list[str]) -> Finding:
    others = "".join(f" If angles are then wrong, give --axes {order}" for order in orders[1:2])
    return Finding(
        "layout",
        "The samples do not lie chirp after chirp, as a card records them, so velocities and "
        f"angles would be wrong. They fit a saved cube: give --axes {orders[0]}"
        + "\n" * bool(others)
        + others.strip(),
    )


def wrong_period(period: int, radar: Radar) -> Finding:
    stated = radar.code.period
    cure = "Check the scheme, tx and bands in [mimo]."
    if period in (2 * stated, 4 * stated):
        cure = f"A chirp may hold {period // stated} times as many RX or samples. If not: {cure}"
    return Finding(
        "code",
        f"The echoes repeat every {period} chirps, but the config's code has a period of {stated}, "
        f"so velocities and angles would be wrong. {cure}",
    )


def backward_code(radar: Radar, may_be_swapped: bool) -> Finding:
    text = "The echoes fit the opposite of the config's phase code, so velocities and angles "
    text += "would be wrong."
    if may_be_swapped:
        other = radar.adc.iq_order[::-1]
        text += f' If ranges are mirrored too, the cure is iq_order = "{other}" in [adc] instead.'
    if (mimo := radar.mimo)["scheme"] != "ddma":
        return Finding("code", f"{text} `mmwave calibrate` measures the code on a reflector.")
    bands = [-band % mimo["bands"] for band in mimo.get("tx_bands", range(len(radar.tx)))]
    return _with_cure("code", text, "mimo", {"mimo.tx_bands": bands})


def wrong_tx_order() -> Finding:
    return Finding(
        "code",
        "The echoes fit another order of the TX than the config's, so angles would be wrong. Check "
        "tx and tx_bands in [mimo], and the board. `mmwave calibrate` measures the order.",
    )


def _misaligned(text: str, skip: int) -> Finding:
    cure = f"To realign it, give `mmwave process` or `mmwave convert` --skip-bytes {skip}"
    return Finding("alignment", f"{text} {cure}", {"skip_bytes": skip})


def late_chirps(shift: int, samples: int, sample_bytes: int) -> Finding:
    """Chirps start `shift` samples late. Whole packets are the likeliest cause."""
    block_bytes = samples * sample_bytes
    text = (
        f"The capture does not begin with a chirp: each one starts about {shift} samples late, "
        "which smears every range."
    )
    for packets in _PACKETS_TRIED:
        miss = (shift * sample_bytes - packets * PAYLOAD_BYTES) % block_bytes
        if min(miss, block_bytes - miss) <= _SHIFT_ERROR_SAMPLES * sample_bytes:
            count = f"{abs(packets)} packet{'s' * (abs(packets) > 1)}"
            cause = f"That fits {count} {'too many' if packets > 0 else 'missing'} at the start."
            return _misaligned(f"{text} {cause}", packets * PAYLOAD_BYTES)
    doubt = f"The frame may start any multiple of {block_bytes} bytes later still."
    return _misaligned(f"{text} {doubt}", round(shift * sample_bytes / 8) * 8)


def late_frames(chirps: int, chirp_bytes: int) -> Finding:
    text = (
        f"The capture does not begin with a frame: each one starts about {chirps} chirps late, "
        "which smears velocity."
    )
    return _misaligned(text, chirps * chirp_bytes)


def slipped(shift: int) -> Finding:
    return Finding(
        "alignment",
        f"The capture begins aligned, but at its end each chirp starts about {shift} samples late. "
        "Packets were dropped without zero fill, or parts of two captures were joined. Frames "
        "after that point are wrong: use only the first ones, or record again.",
    )
