"""What the checks of samples can find, each with the setting that would fit and how to set it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from mmwave.recording.streams import PAYLOAD_BYTES
from mmwave.waveform.adc import Adc
from mmwave.waveform.radar import Radar
from mmwave.waveform.radar_file import radar_to_dict

MIRROR_SIGNS = {
    "filter": "the stop band of the IF filter lies in the first range bins, not the last",
    "leakage": "the leakage from TX to RX lies in the last range bins, not the first",
    "code": "every echo lies in the far half of the range, and the phase code runs backwards",
}
_SAVE = "`mmwave inspect INPUT --save-radar FILE` writes a radar.toml with that change."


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
    return Radar.from_dict(tables)


def toml_settings(keys: dict[str, Any]) -> str:
    values = (f'"{v}"' if isinstance(v, str) else str(v).lower() for v in keys.values())
    return ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))


def describe_order(adc: Adc) -> str:
    """A layout in words, short of its width and I/Q order."""
    text = f"{adc.format} samples on {adc.lanes} lanes"
    text += ", RX interleaved" if adc.interleaved else ""
    return text + (", reordered by TI's CLI" if adc.reordered else "")


def _in_adc(check: str, text: str, keys: dict[str, Any]) -> Finding:
    cure = f"Set {toml_settings(keys)} in the [adc] table of radar.toml. {_SAVE}"
    return Finding(check, f"{text} {cure}", {f"adc.{key}": value for key, value in keys.items()})


def wrong_bits(bits: int, stated: Adc) -> Finding:
    text = f"The words hold {bits}-bit samples, but the config says {stated.bits}."
    return _in_adc("bits", text, {"bits": bits})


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
    names = ["format", "lanes", "interleaved", "reordered"] + ["iq_order"] * adc.is_complex
    keys = {n: getattr(adc, n) for n in names if getattr(adc, n) != getattr(radar.adc, n)}
    text = f"The words are not in the order that the config says. They fit {describe_order(adc)}."
    return _in_adc("layout", text, keys)


def wrong_samples(samples: int, stated: int, subframe: int) -> Finding:
    table = f"subframes.{subframe - 1}.chirp" if subframe else "chirp"
    where = f" of sub-frame {subframe}" if subframe else ""
    return Finding(
        "samples",
        f"The chirps{where} in the data have {samples} samples, but the config says {stated}. "
        f"Use the capture's own config, or set samples = {samples} in [chirp].",
        {f"{table}.samples": samples},
    )


def wrong_chirps(chirps: int, stated: int) -> Finding:
    return Finding(
        "chirps",
        f"The scene jumps every {chirps} chirps, as it does between frames, but the config has "
        f"{stated} chirps in a frame. Use the capture's own config, or set chirps = {chirps} in "
        "[frame]; if that is right already, check the number of RX.",
        {"frame.chirps": chirps},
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
    cure, settings = "`mmwave calibrate` measures the code on a reflector.", {}
    if (mimo := radar.mimo)["scheme"] == "ddma":
        bands = [-band % mimo["bands"] for band in mimo.get("tx_bands", range(len(radar.tx)))]
        cure, settings = f"Set tx_bands = {bands} in [mimo].", {"mimo.tx_bands": bands}
    if may_be_swapped:
        other = radar.adc.iq_order[::-1]
        cure += f' If ranges are mirrored too, set iq_order = "{other}" in [adc] instead.'
    return Finding("code", f"{text} {cure}", settings)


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
    for packets in (1, -1, 2, -2, 3, -3):
        miss = (shift * sample_bytes - packets * PAYLOAD_BYTES) % block_bytes
        if min(miss, block_bytes - miss) <= 2 * sample_bytes:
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
