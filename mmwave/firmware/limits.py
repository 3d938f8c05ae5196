"""Whether a chip can play a radar: named rules that report their numbers, and a cure.

The limits are data, in `firmware_configs/limits.toml` and, for TI's demos, `images.toml`. Whether a
firmware can be told the code is a separate matter, for `routes`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from mmwave.errors import ConfigError
from mmwave.firmware.chip_needs import (
    bypasses_ldo,
    dialect_of,
    firmware_of,
    loop_slots,
    most_tx_at_once,
    needs_ldo_bypass,
    phases_vary,
    required_board,
)
from mmwave.firmware.demos.images import Image, assumed_image
from mmwave.firmware.demos.sizes import DemoSizes
from mmwave.waveform.boards import Board, build_adc
from mmwave.waveform.chirp import SPEED_OF_LIGHT_M_S
from mmwave.waveform.codes import MAX_PERIOD
from mmwave.waveform.radar import Radar

__all__ = ["RuleResult", "check_limits", "require_playable"]

Level = Literal["ok", "warning", "error"]
_SLACK = 1 + 1e-9
_BAND_SLACK_HZ = 1e3
"""A start frequency on the edge of a band may be rounded to one step outside it."""


@dataclass(frozen=True)
class RuleResult:
    """What one rule found.

    Attributes:
        rule: Its name, such as "adc-window".
        level: "ok", "warning" (it may not work) or "error" (it cannot start).
        message: The numbers, and the cure unless the level is "ok".
    """

    rule: str
    level: Level
    message: str


def check_limits(radar: Radar, image: Image | None = None) -> list[RuleResult]:
    """A finding for each rule of the radar's chip, and of its demo if the firmware is one.

    Only a chip that speaks mmWaveLink has rules. `image` replaces the board's usual demo.
    """
    if radar.board is None or not radar.board.chip.rounds:
        return []
    rules = _Rules(radar.board)
    findings = [*rules.layout(radar), *rules.antennas(radar), *rules.frame(radar)]
    image = image or assumed_image(radar.board, firmware_of(radar))
    groups = rules.sweep, rules.sampling, rules.timing, rules.levels, rules.code
    for number, part in enumerate(radar.subframes):
        of_part = [found for group in groups for found in group(part)]
        if image:
            of_part += _demo_findings(DemoSizes(radar, image, number), part)
        prefix = f"Sub-frame {number}: " if radar.later_subframes else ""
        findings += [replace(found, message=prefix + found.message) for found in of_part]
    return findings


def require_playable(radar: Radar) -> None:
    """Raise a `ConfigError` that lists every broken limit."""
    required_board(radar)
    raise_errors(check_limits(radar))


def raise_errors(findings: Iterable[RuleResult]) -> None:
    """Raise a `ConfigError` that lists the errors among `findings`, if there are any."""
    if errors := [f"{f.rule}: {f.message}" for f in findings if f.level == "error"]:
        raise ConfigError("\n  ".join(["This radar cannot be played.", *errors]))


def _demo_findings(sizes: DemoSizes, part: Radar) -> Iterator[RuleResult]:
    checks = list(sizes.checks(part.samples, part.chirps))
    cure = "" if all(check.met for check in checks) else sizes.cure()
    for rule, met, found, sure in checks:
        if met:
            yield RuleResult(rule, "ok", found)
        elif sure:
            yield RuleResult(rule, "error", f"{found} {cure}")
        else:
            yield RuleResult(rule, "warning", f"{found} It may start all the same. {cure}")


class _Rules:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.chip = board.chip
        self.limits = board.chip.limits

    def judge(
        self, rule: str, met: bool, found: str, cure: str, level: Level = "error", key: str = ""
    ) -> RuleResult:
        """`key` names the limit, so that one without a primary source only warns."""
        if met:
            return RuleResult(rule, "ok", found)
        if key in self.limits["unverified"]:
            return RuleResult(rule, "warning", f"{found} No TI source confirms that limit. {cure}")
        return RuleResult(rule, level, f"{found} {cure}")

    def layout(self, radar: Radar) -> Iterator[RuleResult]:
        adc, lanes = radar.adc, build_adc(self.board, None).lanes
        has_complex = "max_complex_ksps" in self.limits
        yield self.judge(
            "adc-format",
            adc.lanes == lanes and (has_complex or not adc.is_complex),
            f"Samples are {adc.format} on {adc.lanes} lanes; the board gives "
            f"{'real or complex' if has_complex else 'real'} ones on {lanes}.",
            "Correct or remove format and lanes in [adc].",
        )

    def antennas(self, radar: Radar) -> Iterator[RuleResult]:
        tx = sorted({number for part in radar.subframes for number in part.tx})
        most_tx, most_rx = self.chip.tx * self.board.chips, self.chip.rx * self.board.chips
        cascade = self.board.chips > 1
        counts = (most_rx,) if cascade else (1, 2, 4) if self.chip.lanes == 2 else (1, 2, 3, 4)
        yield self.judge(
            "antennas",
            tx[-1] < most_tx and radar.rx[-1] < most_rx and len(radar.rx) in counts,
            f"TX {tx} and {len(radar.rx)} RX are used; the board has {most_tx} TX, and records "
            f"{'/'.join(map(str, counts))} of its {most_rx} RX.",
            "Correct tx and rx in [mimo].",
        )
        at_once = most_tx_at_once(radar)
        if most := self.limits.get("max_tx_at_once"):
            yield self.judge(
                "tx-at-once",
                at_once <= most,
                f"{at_once} TX are on at once; the chip takes {most}.",
                f"List {most} of them as tx in [mimo], or use the scheme 'tdm'.",
            )
        if at_once > 2 and "three_tx_caution" in self.limits:
            yield RuleResult("three-tx", "warning", self.limits["three_tx_caution"])
        if needs_ldo_bypass(radar):
            known = bypasses_ldo(radar)
            yield self.judge(
                "three-tx",
                known,
                "Three TX of a chip are on at once, which needs a 1.0 V RF supply and the LDO "
                f"bypass. This board is {'' if known else 'not '}known to have that supply.",
                "The bypass is left out, as it can damage other boards. Use two TX, or check the "
                "board's supply and add the bypass yourself.",
                "warning",
            )

    def frame(self, radar: Radar) -> Iterator[RuleResult]:
        limits = self.limits
        period_ms = radar.frame_period_s * 1e3
        least_ms, most_ms = limits["min_frame_period_ms"], limits["max_frame_period_ms"]
        spans_s = np.diff([*radar.subframe_starts_s, radar.frame_period_s])
        yield self.judge(
            "frame-period",
            least_ms <= period_ms and spans_s.max() * 1e3 <= most_ms * _SLACK,
            f"The frame period is {period_ms:g} ms; the chip takes {least_ms} to {most_ms} ms.",
            "Change period_ms.",
        )
        gap_us = min(spans_s - [part.active_s for part in radar.subframes]) * 1e6
        least_us = limits["min_frame_gap_us"]
        yield self.judge(
            "frame-gap",
            gap_us * _SLACK >= least_us,
            f"The chip rests {gap_us:.0f} us after its chirps, and needs {least_us} us.",
            f"Raise period_ms (or the next start_ms) by {(least_us - gap_us) / 1e3:.3f}, "
            "or use fewer chirps.",
        )
        duty = sum(p.chirps * p.chirp.ramp_end_s for p in radar.subframes) / radar.frame_period_s
        advised = limits["advised_duty_cycle"]
        yield self.judge(
            "duty-cycle",
            duty <= advised,
            f"The ramp is on {duty:.1%} of the time; up to {advised:.0%} is advised.",
            "The chip may run hot. Raise period_ms, or use fewer chirps.",
            "warning",
        )
        if radar.later_subframes:
            count, most = len(radar.subframes), limits["max_subframes"]
            slots = sum(loop_slots(p.chirps, p.code.period) or 0 for p in radar.subframes)
            yield self.judge(
                "sub-frames",
                count <= most and slots <= MAX_PERIOD,
                f"{count} sub-frames take {slots} slots; the chip has {most} and {MAX_PERIOD}.",
                "Use fewer sub-frames or shorter codes.",
            )
        if self.board.chips == 1:
            rate, most = radar.data_rate_bit_s / 1e6, limits["max_card_mbit_s"]
            safe = limits["safe_card_mbit_s"]
            yield self.judge(
                "link-rate",
                rate <= safe,
                f"The data rate is {rate:.1f} Mbit/s; the DCA1000 can send {safe} to {most}.",
                f"Raise period_ms to {np.ceil(period_ms * rate / safe * 10) / 10:g}, or use fewer "
                "chirps or samples.",
                "error" if rate > most else "warning",
            )

    def sweep(self, radar: Radar) -> Iterator[RuleResult]:
        chirp, bands = radar.chirp, self.limits["bands_ghz"]
        start_hz = chirp.start_frequency_hz
        end_hz = start_hz + chirp.slope_hz_per_s * chirp.ramp_end_s
        yield self.judge(
            "band",
            any(
                low * 1e9 - _BAND_SLACK_HZ <= start_hz and end_hz <= high * 1e9 + _BAND_SLACK_HZ
                for low, high in bands
            ),
            f"The ramp runs from {start_hz / 1e9:.6g} to {end_hz / 1e9:.6g} GHz, and must lie "
            f"within {' or '.join(f'{low} to {high}' for low, high in bands)} GHz.",
            "Change start_frequency_ghz, or lower slope_mhz_per_us or ramp_end_us.",
        )
        most = self.limits["max_slope_steps"] * self.chip.slope_step_hz_per_s
        yield self.judge(
            "slope",
            chirp.slope_hz_per_s <= most * _SLACK,
            f"The slope is {chirp.slope_hz_per_s / 1e12:.6g} MHz/us; "
            f"the limit is {most / 1e12:.0f}.",
            "Lower slope_mhz_per_us.",
            key="max_slope_steps",
        )
        single_steps = replace(self.chip, step_multiple=1)
        on_steps = single_steps.round_chirp(chirp) == chirp
        if self.chip.round_chirp(chirp) != chirp:
            yield RuleResult(
                "chip-steps",
                "warning" if on_steps else "error",
                "The start frequency or the slope is an odd number of steps, but a 60 GHz chip "
                "takes even ones, and may round them. Give the values in a radar.toml."
                if on_steps
                else "The chirp's values are not whole steps of the chip. Remove round_to_chip.",
            )

    def sampling(self, radar: Radar) -> Iterator[RuleResult]:
        chirp, limits = radar.chirp, self.limits
        full_band = radar.adc.is_complex and not radar.adc.image_band
        most = limits.get("max_complex_ksps" if full_band else "", limits["max_real_ksps"])
        ksps, least = chirp.sample_rate_hz / 1e3, limits["min_sample_rate_ksps"]
        yield self.judge(
            "sample-rate",
            least <= ksps <= most,
            f"The sample rate is {ksps:g} ksps; the chip takes {least} to {most}.",
            "Change sample_rate_ksps.",
        )
        fitting = int((chirp.ramp_end_s - chirp.adc_start_s) * chirp.sample_rate_hz + 1e-6)
        yield self.judge(
            "adc-window",
            chirp.samples <= fitting,
            f"Sampling ends at {chirp.adc_end_s * 1e6:.6g} us, and the ramp at "
            f"{chirp.ramp_end_s * 1e6:g} us.",
            f"Lower samples to {fitting} or raise ramp_end_us.",
        )
        if_mhz = limits["if_bandwidth_mhz"]
        reach_m = if_mhz * 1e6 * SPEED_OF_LIGHT_M_S / (2 * chirp.slope_hz_per_s)
        yield self.judge(
            "if-bandwidth",
            radar.max_range_m <= reach_m * _SLACK,
            f"The range axis ends at {radar.max_range_m:.4g} m; the {if_mhz} MHz IF filter passes "
            f"echoes to {reach_m:.4g} m.",
            "Further ones are weakened; lower slope_mhz_per_us to see them.",
            "warning",
            key="if_bandwidth_mhz",
        )
        sample_bytes = 2 * radar.adc.words_per_sample * len(radar.rx) // self.board.chips
        chirp_bytes = sample_bytes * chirp.samples
        if buffer_bytes := limits.get("adc_buffer_bytes"):
            yield self.judge(
                "adc-buffer",
                chirp_bytes <= buffer_bytes,
                f"A chirp takes {chirp_bytes:,} of the ADC buffer's {buffer_bytes:,} bytes.",
                f"Lower samples to {buffer_bytes // max(sample_bytes, 1)}.",
            )
        lane_bytes = radar.chirp_bytes // self.board.chips
        sending_s = 8 * lane_bytes / (self.chip.lanes * limits["lane_mbit_s"] * 1e6)
        yield self.judge(
            "lane-rate",
            sending_s <= chirp.period_s * _SLACK and lane_bytes >= limits["min_chirp_bytes"],
            f"A chirp's {lane_bytes:,} bytes take {sending_s * 1e6:.4g} us on {self.chip.lanes} "
            f"lanes, and a chirp lasts {chirp.period_s * 1e6:g} us.",
            f"Raise idle_us to {np.ceil((sending_s - chirp.ramp_end_s) * 1e8) / 100:g}, "
            "or lower samples."
            if lane_bytes >= limits["min_chirp_bytes"]
            else f"The lanes need {limits['min_chirp_bytes']} bytes or more. Raise samples.",
        )

    def timing(self, radar: Radar) -> Iterator[RuleResult]:
        chirp, limits = radar.chirp, self.limits
        for name in ("idle", "adc_start", "ramp_end", "tx_start"):
            value_us, most_us = getattr(chirp, f"{name}_s") * 1e6, limits[f"max_{name}_us"]
            if abs(value_us) > most_us * _SLACK:
                message = (
                    f"{name}_us is {value_us:g}; the limit is {most_us}. Bring it within that."
                )
                yield RuleResult("chirp-times", "error", message)
        key, why, caution = "min_chirp_period_us", "", limits.get("chirp_period_caution")
        by_serial = dialect_of(radar)["kind"] == "serial"
        if "min_phased_chirp_period_us" in limits and not by_serial and phases_vary(radar):
            key, why, caution = "min_phased_chirp_period_us", " with per-chirp phases", None
        cure = f"Raise idle_us to {limits[key] - chirp.ramp_end_s * 1e6:.2f}."
        yield self.judge(
            "chirp-period",
            chirp.period_s * 1e6 * _SLACK >= limits[key],
            f"Idle time and ramp take {chirp.period_s * 1e6:g} us; the least is "
            f"{limits[key]}{why}.",
            f"{caution} {cure}" if caution else cure,
            "warning" if caution else "error",
            key,
        )
        yield self.judge(
            "idle-time",
            chirp.idle_s * 1e6 * _SLACK >= limits["least_seen_idle_us"],
            f"The idle time is {chirp.idle_s * 1e6:g} us; TI's own configs go down to "
            f"{limits['least_seen_idle_us']}.",
            "The synthesiser may not settle. Raise idle_us.",
            "warning",
        )

    def levels(self, radar: Radar) -> Iterator[RuleResult]:
        chirp, limits = radar.chirp, self.limits
        least_db, most_db = limits["rx_gain_db"]
        if chirp.rx_gain % 2:
            message = f"rx_gain is {chirp.rx_gain}, but the chip takes even dB. Change it by one."
            yield RuleResult("rx-gain", "error", message)
        elif not least_db <= chirp.rx_gain % 64 <= most_db:
            message = f"rx_gain gives {chirp.rx_gain % 64} dB. TI lists {least_db} to {most_db}."
            yield RuleResult("rx-gain", "warning", f"{message} Choose one of those.")
        weakest = min(gain for row in radar.code.gains for gain in row if gain)
        if (backoff_db := round(-20 * np.log10(weakest))) > limits["advised_backoff_db"]:
            message = (
                f"A TX is backed off by {backoff_db} dB, but the chip measures its own power only "
                f"to {limits['advised_backoff_db']} dB. Raise that gain, or set it to 0."
            )
            yield RuleResult("back-off", "warning", message)
        if max(chirp.hpf1, chirp.hpf2) > limits.get("max_hpf_code", np.inf):
            message = f"hpf1 and hpf2 are {chirp.hpf1} and {chirp.hpf2}. Give TI's codes, 0 to 3."
            yield RuleResult("high-pass", "error", message)

    def code(self, radar: Radar) -> Iterator[RuleResult]:
        period = radar.code.period
        slots = loop_slots(radar.chirps, period)
        near = (radar.chirps // period * period - n * period for n in range(radar.chirps // period))
        yield self.judge(
            "chirp-slots",
            slots is not None,
            f"{radar.chirps} chirps are {radar.chirps // slots} loops of {slots} slots."
            if slots
            else f"{radar.chirps} chirps are not 1 to {self.limits['max_loops']} loops over up to "
            f"{MAX_PERIOD} slots that hold whole periods of the code ({period} chirps).",
            f"Set chirps to {next(n for n in near if loop_slots(n, period))}.",
        )
        if not self.limits["phase_shifter"]:
            phases_deg = sorted({360 * turn for row in radar.code.turns for turn in row})
            yield self.judge(
                "phase-shifter",
                set(phases_deg) <= {0, 180},
                f"The code uses {', '.join(f'{phase:g}' for phase in phases_deg[:6])} degrees; the "
                f"{self.chip.name.upper()} has only 0 and 180.",
                "Use the scheme 'tdm' or 'bpm', or a chip with phase shifters.",
            )
        if radar.code != radar.code.rounded().backed_off():
            message = "The code is not in 6-bit phases and whole dB. Load it with a board named."
            yield RuleResult("chip-steps", "error", message)
