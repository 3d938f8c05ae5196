"""How a firmware can be made to play a radar, or why it cannot and which others can."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from firmware_configs import read_entry
from mmwave.firmware.chip_needs import firmware_of, required_board
from mmwave.firmware.demos.images import Image, assumed_image
from mmwave.firmware.demos.request import Request, Route, Unplayable
from mmwave.firmware.demos.routes import ADVANCED_CHIRPS, SERIAL_ROUTES, alternates_profiles
from mmwave.firmware.demos.sizes import DemoSizes
from mmwave.firmware.limits import RuleResult, check_limits
from mmwave.firmware.program import PHASE_STEPS
from mmwave.waveform.boards import build_adc, firmware_names
from mmwave.waveform.radar import Radar

__all__ = ["Route", "firmware_advice", "firmware_of", "plan"]


def plan(
    radar: Radar, experimental: bool = False, image: Image | None = None
) -> tuple[Route | None, list[RuleResult]]:
    """The route for the radar's firmware, if it has one, and the finding of every rule.

    Args:
        radar: It must name a board.
        experimental: Whether to allow the routes that are offered only on request.
        image: The demo that the board was found to run. The default is the board's usual one.
    """
    firmware = firmware_of(radar)
    image = image or assumed_image(required_board(radar), firmware)
    request = Request(radar, firmware, image, experimental)
    findings = check_limits(radar, image)
    errors = [found for found in findings if found.level == "error"]
    if any(found.rule == "antennas" for found in errors):
        return None, findings
    try:
        route = _choose(request)
    except Unplayable as reason:
        advice = firmware_advice(radar, image)
        message = f"{firmware} cannot play this radar: {reason}. {advice}"
        return None, [RuleResult("route", "error", message), *findings]
    if of_demo := [found for found in errors if found.rule.startswith("demo-")]:
        last = of_demo[-1]
        message = f"{last.message} Or keep the size. {firmware_advice(radar, image)}"
        findings[findings.index(last)] = replace(last, message=message)
    message = f"{firmware} plays the code by {route.name}."
    if image:
        message += f" Its image is {image.name}."
    if route.caveat:
        message += f" This route is experimental. {route.caveat}"
    chosen = RuleResult("route", "warning" if route.caveat else "ok", message)
    return route, [chosen, *findings, *_layout_findings(request), *_route_findings(request, route)]


def firmware_advice(radar: Radar, image: Image | None = None, kinds: Sequence[str] = ()) -> str:
    """Sentences that name each firmware that starts with this radar on its board.

    Args:
        radar: It must name a board.
        image: The demo that the board was found to run, if it was asked.
        kinds: Name only firmware of these kinds of firmware.toml. The default is all.
    """
    board = required_board(radar)
    if not board.chip.rounds:
        return "This board's captures can be read and processed, but it cannot be configured."
    able: list[str] = []
    tried: set[Image] = set()
    for firmware in firmware_names():
        usual = assumed_image(board, firmware)
        if usual in tried or (kinds and read_entry("firmware", firmware)["kind"] not in kinds):
            continue
        tried |= {usual} if usual else set()
        how = _how_it_starts(Request(radar, firmware, usual, experimental=False))
        if how is not None:
            is_other = usual and image and usual != image and firmware == firmware_of(radar)
            which = f" with TI's {usual.name} image" if usual and is_other else ""
            able.append(firmware + which + how)
    if not able and kinds:
        return ""
    if not able:
        return "No firmware of this board can; change the scheme."
    able.sort(key=lambda text: "experimental" in text)
    return f"These can: {', '.join(able)}. Choose with --firmware, or firmware in radar.toml."


def _how_it_starts(request: Request) -> str | None:
    """What to say after the firmware's name, or None if it cannot start with the radar."""
    radar = request.radar
    for experimental in (False, True):
        try:
            route = _choose(replace(request, experimental=experimental))
        except Unplayable:
            continue
        least_us = request.limits.get("min_phased_chirp_period_us", 0)
        for number, part in enumerate(radar.subframes):
            if route.carrier == "chirp" and round(part.chirp.period_s * 1e6, 3) < least_us:
                return None
            if request.image:
                checks = DemoSizes(radar, request.image, number).checks(part.samples, part.chirps)
                if any(check.sure and not check.met for check in checks):
                    return None
        if experimental:
            return " (only with --experimental)"
        return " (experimental)" if route.caveat else ""
    return None


def _choose(request: Request) -> Route:
    board, dialect = required_board(request.radar), request.dialect
    if dialect["kind"] == "read-only":
        raise Unplayable(dialect["advice"].rstrip("."))
    if board.chip.name not in dialect["chips"] or (board.chips > 1 and "cascade" not in dialect):
        raise Unplayable(f"it does not run on {board.name}")
    if not request.limits["phase_shifter"] and not request.codes <= {0, PHASE_STEPS // 2}:
        raise Unplayable("the chip has no phase shifter")
    if any(part.extra_idle_s for part in request.radar.subframes):
        raise Unplayable(
            "its chirps are unevenly spaced, which is read but not written. To record it, start "
            "`mmwave capture --no-radar`, then send your own config with TI's tools"
        )
    route = SERIAL_ROUTES.get(dialect.get("commands", ""), _whole_api)(request)
    if caveat := dialect.get("on_request"):
        if not request.experimental:
            raise Unplayable("it is experimental, so it needs --experimental")
        return replace(route, caveat=caveat)
    return route


def _whole_api(request: Request) -> Route:
    """Studio and mmWaveLink reach every table of the chip."""
    if request.fixed_phases:
        return request.route("TX masks", "profile")
    if request.limits["phase_shifter"]:
        return request.route("per-chirp phases", "chirp")
    return request.route("BPM", "bpm")


def _layout_findings(request: Request) -> Iterator[RuleResult]:
    adc, dialect = request.radar.adc, request.dialect
    usual = build_adc(request.radar.board, request.firmware)
    fixed = dialect.get("fixed_adc", ["interleaved"] if dialect["kind"] == "studio" else [])
    for key in (*fixed, *dialect.get("usual_adc", ())):
        if getattr(adc, key) != getattr(usual, key):
            yield RuleResult(
                "sample-layout",
                "error" if key in fixed else "warning",
                f"adc.{key} is {getattr(adc, key)}, but {request.firmware} is known to work only "
                f"with {getattr(usual, key)}. Use a radar.toml that leaves {key} out of [adc].",
            )


def _route_findings(request: Request, route: Route) -> Iterator[RuleResult]:
    radar, limits = request.radar, request.limits
    if alternates_profiles(route.program):
        message = "TI does not promise coherence between profiles. Check on a static reflector."
        yield RuleResult("coherence", "warning", message)
    if route.carrier == "chirp" and "per_chirp_phase_caution" in limits:
        yield RuleResult("per-chirp-phase", "ok", limits["per_chirp_phase_caution"])
    if required_board(radar).chips > 1 and "cascade_caution" in request.dialect:
        yield RuleResult("cascade-firmware", "warning", request.dialect["cascade_caution"])
    if route.name == ADVANCED_CHIRPS:
        least_us = limits["min_frame_gap_us"] + limits["advanced_chirp_gap_us"]
        if limits["min_frame_gap_us"] <= (radar.frame_period_s - radar.active_s) * 1e6 < least_us:
            message = f"Advanced chirps need {least_us} us between frames. Raise period_ms by 0.05."
            yield RuleResult("frame-gap", "error", message)
