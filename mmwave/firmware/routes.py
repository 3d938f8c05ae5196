"""How each firmware can be made to play a radar, or why it cannot."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from firmware_configs import read_data
from mmwave.firmware import ddm_demo
from mmwave.firmware.chip_needs import chip_limits, phases_vary, required_board
from mmwave.firmware.from_radar import PhaseCarrier, build_program
from mmwave.firmware.limits import RuleResult, check_limits
from mmwave.firmware.program import PHASE_STEPS, Program
from mmwave.waveform.boards import build_adc, firmware_names
from mmwave.waveform.radar import Radar

ADVANCED_CHIRPS = "advanced chirps"
_SAFE_TABLE_ENTRIES = 32
"""The longest command known to pass the SDK 4 line reader has 34 values."""
_MAX_TABLE_ENTRIES = 56
"""More whole degrees than this may not fit on a line."""


@dataclass(frozen=True)
class Route:
    """A way to play a radar. `caveat` says why it is experimental, if it is."""

    name: str
    carrier: PhaseCarrier
    program: Program = field(repr=False)
    caveat: str = ""


class _Unplayable(Exception):
    """The firmware cannot play the radar, for the reason given."""


@dataclass(frozen=True)
class _Request:
    radar: Radar
    firmware: str
    experimental: bool

    @property
    def dialect(self) -> dict[str, Any]:
        dialect: dict[str, Any] = read_data("firmware")[self.firmware]
        return dialect

    @property
    def limits(self) -> dict[str, Any]:
        return chip_limits(required_board(self.radar).chip)

    @property
    def codes(self) -> set[int]:
        return {int(code) for part in self.radar.subframes for code in part.chip_phase_codes.flat}

    @property
    def fixed_phases(self) -> bool:
        """Whether profiles can hold the phases without changing within a sub-frame."""
        return not phases_vary(self.radar) and (self.limits["phase_shifter"] or self.codes == {0})

    def route(self, name: str, carrier: PhaseCarrier, caveat: str = "") -> Route:
        program = build_program(self.radar, carrier)
        count, most = len(program.devices[0].profiles), self.limits["max_profiles"]
        if count > most:
            kinds = "TX phases or powers" if carrier == "profile" else "TX powers"
            raise _Unplayable(f"its {count} sets of {kinds} need a profile each, of only {most}")
        return Route(name, carrier, program, caveat)


def firmware_of(radar: Radar) -> str:
    return radar.firmware or required_board(radar).default_firmware


def plan(radar: Radar, experimental: bool = False) -> tuple[Route | None, list[RuleResult]]:
    """The route for the radar's firmware, if it has one, and the finding of every rule."""
    request = _Request(radar, firmware_of(radar), experimental)
    findings = check_limits(radar)
    if any(found.rule == "antennas" and found.level == "error" for found in findings):
        return None, findings
    try:
        route = _choose(request)
    except _Unplayable as reason:
        message = f"{request.firmware} cannot play this radar: {reason}. {_alternatives(radar)}"
        return None, [RuleResult("route", "error", message), *findings]
    message = f"{request.firmware} plays the code by {route.name}."
    if route.caveat:
        message += f" This route is experimental. {route.caveat}"
    chosen = RuleResult("route", "warning" if route.caveat else "ok", message)
    return route, [chosen, *findings, *_layout_findings(request), *_route_findings(request, route)]


def _choose(request: _Request) -> Route:
    board, dialect = required_board(request.radar), request.dialect
    if dialect["kind"] == "read-only":
        raise _Unplayable(f"nothing is written for it. {dialect['advice'].rstrip('.')}")
    if board.chip.name not in dialect["chips"] or (board.chips > 1 and "cascade" not in dialect):
        raise _Unplayable(f"it does not run on {board.name}")
    if not request.limits["phase_shifter"] and not request.codes <= {0, PHASE_STEPS // 2}:
        raise _Unplayable("the chip has no phase shifter")
    route = _SERIAL_ROUTES.get(request.firmware, _whole_api)(request)
    if caveat := dialect.get("on_request"):
        if not request.experimental:
            raise _Unplayable("it is experimental, so it needs --experimental")
        return replace(route, caveat=caveat)
    return route


def _alternatives(radar: Radar) -> str:
    able = []
    for firmware in firmware_names():
        for experimental in (False, True):
            try:
                route = _choose(_Request(radar, firmware, experimental))
            except _Unplayable:
                continue
            how = " (experimental)" if route.caveat else ""
            able.append(firmware + (" (only with --experimental)" if experimental else how))
            break
    if not able and not required_board(radar).chip.rounds:
        return "This board's captures can be read and processed, but it cannot be configured."
    if not able:
        return "No firmware of this board can; change the scheme."
    able.sort(key=lambda text: "experimental" in text)
    return f"These can: {', '.join(able)}. Choose with --firmware, or firmware in radar.toml."


def _whole_api(request: _Request) -> Route:
    """Studio and mmWaveLink reach every table of the chip."""
    if request.fixed_phases:
        return request.route("TX masks", "profile")
    if request.limits["phase_shifter"]:
        return request.route("per-chirp phases", "chirp")
    if request.dialect["kind"] == "studio":
        raise _Unplayable("this chip needs BPM, and no source that we read names Studio's Lua call")
    return request.route("BPM", "bpm")


def _sdk3_demo(request: _Request) -> Route:
    if not request.fixed_phases and request.codes <= {0, PHASE_STEPS // 2}:
        route = request.route("BPM", "bpm")
        if not uses_bpm_command(request.radar, route):
            caveat = "bpmCfgAdvanced is in the demo's source, but in none of TI's sample configs."
            route = replace(route, caveat=caveat)
    else:
        route = request.route("TX masks", "profile")
    _check_demo_parser(request, route.program)
    if _alternates_profiles(route.program):
        return _four_profiles(request, route)
    return route


def uses_bpm_command(radar: Radar, route: Route) -> bool:
    """Whether `bpmCfg` gives the code: (+, +) then (+, -) on the two azimuth TX."""
    chip, device = required_board(radar).chip.name, route.program.devices[0]
    dialect = read_data("firmware")["sdk3-demo"]
    pair = dialect["joint_masks"][chip][0]
    return (
        chip in dialect["bpm_command"]
        and [slot.tx_mask for slot in device.slots.values()] == [pair, pair]
        and device.bpm == {0: 0, 1: 0b11 << 2 * radar.tx[-1]}
        and not radar.later_subframes
    )


def _check_demo_parser(request: _Request, program: Program) -> None:
    board, dialect = required_board(request.radar), request.dialect
    on_package = board.name.endswith("aop")
    if on_package and len(request.radar.rx) < board.chip.rx:
        raise _Unplayable("its AOP build needs all four RX")
    joint = [] if on_package else dialect["joint_masks"][board.chip.name]
    for block in program.blocks:
        if block.count > dialect["max_slots"]:
            raise _Unplayable(f"it takes {dialect['max_slots']} chirps a loop, not {block.count}")
        masks = {program.devices[0].slots[index].tx_mask for index in block.slots}
        if any(mask.bit_count() != 1 for mask in masks) and not masks <= set(joint):
            others = f", or else only the TX masks {joint}" if joint else " on an AOP board"
            raise _Unplayable(f"it takes one TX on each chirp{others}")


def _studio_cli(request: _Request) -> Route:
    if request.radar.later_subframes:
        raise _Unplayable("no source that we read shows it playing sub-frames")
    if not request.limits["phase_shifter"] and not request.fixed_phases:
        raise _Unplayable("it has no BPM command")
    route = request.route("TX masks", "profile")
    return _four_profiles(request, route) if _alternates_profiles(route.program) else route


def _four_profiles(request: _Request, route: Route) -> Route:
    if not request.experimental or request.radar.later_subframes:
        raise _Unplayable("it has no command that sets a phase or a power for each chirp")
    caveat = "It is derived from the firmware's source, and no working example is known."
    return replace(route, name="alternating profiles", caveat=caveat)


def _sdk4_tdm(request: _Request) -> Route:
    # Where TX3's phase sits in a profile is not confirmed, so any phase goes in the tables.
    if request.codes == {0}:
        route = request.route("TX masks", "profile")
        slots = route.program.devices[0].slots.values()
        if (
            all(slot.tx_mask.bit_count() == 1 for slot in slots)
            and max(block.count for block in route.program.blocks) <= request.dialect["max_slots"]
            and not _alternates_profiles(route.program)
        ):
            return route
    return _advanced_chirps(request, "")


def _sdk4_ddm(request: _Request) -> Route:
    radar = request.radar
    route = request.route("its own DDMA code", "firmware")
    device, blocks = route.program.devices[0], route.program.blocks
    if (
        ddm_demo.demo_order(radar.tx, radar.chip_phase_codes.tolist())
        and [block.count for block in blocks] == [radar.code.period]
        and len(device.profiles) == len(set(device.slots.values())) == 1
    ):
        return route
    count, bands = len(radar.tx), ddm_demo.demo_bands(len(radar.tx))
    if bands is None:
        return _advanced_chirps(request, " The demo's own code needs two TX or more.")
    return _advanced_chirps(
        request,
        f" For {count} TX the demo's own code has bands = {bands}, with tx_bands any order of 0 to "
        f"{count - 1}, and up to {bands * request.limits['max_loops']} chirps.",
    )


def _advanced_chirps(request: _Request, hint: str) -> Route:
    if request.radar.later_subframes:
        raise _Unplayable("this code needs advanced chirps, which we do not write for sub-frames")
    period = request.radar.code.period
    most = _MAX_TABLE_ENTRIES if request.experimental else _SAFE_TABLE_ENTRIES
    if period > most:
        raise _Unplayable(f"its code repeats every {period} chirps, and a line takes {most} values")
    caveat = "Its commands are derived from the SDK's source, and early 4.x releases may lack them."
    route = request.route(ADVANCED_CHIRPS, "chirp", caveat + hint)
    if _alternates_profiles(route.program):
        raise _Unplayable("we write advanced chirps on one profile, so no TX can change its power")
    return route


def _alternates_profiles(program: Program) -> bool:
    slots = program.devices[0].slots
    return any(len({slots[i].profile for i in block.slots}) > 1 for block in program.blocks)


def _layout_findings(request: _Request) -> Iterator[RuleResult]:
    adc, kind = request.radar.adc, request.dialect["kind"]
    usual = build_adc(request.radar.board, request.firmware)
    fixed = {
        "serial": ("bits", "format"),
        "studio": ("interleaved",),
    }.get(kind, ())
    doubted = ("iq_order", "interleaved") if kind == "serial" else ()
    for key in (*fixed, *doubted):
        if getattr(adc, key) != getattr(usual, key):
            yield RuleResult(
                "sample-layout",
                "error" if key in fixed else "warning",
                f"adc.{key} is {getattr(adc, key)}, but {request.firmware} is known to work only "
                f"with {getattr(usual, key)}. Use a radar.toml that leaves {key} out of [adc].",
            )


def _route_findings(request: _Request, route: Route) -> Iterator[RuleResult]:
    radar, limits = request.radar, request.limits
    if _alternates_profiles(route.program):
        message = "TI does not promise coherence between profiles. Check on a static reflector."
        yield RuleResult("coherence", "warning", message)
    if route.carrier == "chirp" and "per_chirp_phase_caution" in limits:
        yield RuleResult("per-chirp-phase", "ok", limits["per_chirp_phase_caution"])
    if route.name == ADVANCED_CHIRPS:
        least_us = limits["min_frame_gap_us"] + limits["advanced_chirp_gap_us"]
        if limits["min_frame_gap_us"] <= (radar.frame_period_s - radar.active_s) * 1e6 < least_us:
            message = f"Advanced chirps need {least_us} us between frames. Raise period_ms by 0.05."
            yield RuleResult("frame-gap", "error", message)


_SERIAL_ROUTES: dict[str, Callable[[_Request], Route]] = {
    "sdk3-demo": _sdk3_demo,
    "studio-cli": _studio_cli,
    "sdk4-tdm": _sdk4_tdm,
    "sdk4-ddm": _sdk4_ddm,
}
