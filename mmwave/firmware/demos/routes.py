"""How each serial firmware can be made to play a radar."""

from collections.abc import Callable
from dataclasses import replace

from mmwave.firmware import ddm_demo
from mmwave.firmware.chip_needs import required_board
from mmwave.firmware.demos.request import Request, Route, Unplayable
from mmwave.firmware.demos.sizes import plays_bpm_command
from mmwave.firmware.program import PHASE_STEPS, Program

ADVANCED_CHIRPS = "advanced chirps"
_SAFE_TABLE_ENTRIES = 32
"""The longest command known to pass the SDK 4 line reader has 34 values."""
_MAX_TABLE_ENTRIES = 56
"""More whole degrees than this may not fit on a line."""


def alternates_profiles(program: Program) -> bool:
    """Whether the chirps of one sub-frame use more than one profile."""
    slots = program.devices[0].slots
    return any(len({slots[i].profile for i in block.slots}) > 1 for block in program.blocks)


def _sdk3_demo(request: Request) -> Route:
    assert request.image
    if not request.fixed_phases and request.codes <= {0, PHASE_STEPS // 2}:
        route = request.route("BPM", "bpm")
        if not plays_bpm_command(request.radar, request.image):
            request.require("bpmCfgAdvanced")
            caveat = "bpmCfgAdvanced is in the demo's source, but in none of TI's sample configs."
            route = replace(route, caveat=caveat)
    else:
        route = request.route("TX masks", "profile")
    _check_tx_masks(request, route.program)
    return _four_profiles(request, route) if alternates_profiles(route.program) else route


def _check_tx_masks(request: Request, program: Program) -> None:
    """The rules of the demo's parser, mmwdemo_rfparser.c."""
    assert request.image
    is_aop = request.image.data.get("two_dimensional")
    if is_aop and len(request.radar.rx) < required_board(request.radar).chip.rx:
        raise Unplayable("its AOP build needs all four RX")
    for block in program.blocks:
        alone = {program.devices[0].slots[i].tx_mask.bit_count() == 1 for i in block.slots}
        if is_aop and alone != {True}:
            raise Unplayable("it takes one TX on each chirp on an AOP board or an ODS")
        if len(alone) > 1 or any(not program.devices[0].slots[i].tx_mask for i in block.slots):
            raise Unplayable("it takes one TX on each chirp, or else several on each")


def _studio_cli(request: Request) -> Route:
    if request.radar.later_subframes:
        raise Unplayable("no source that we read shows it playing sub-frames")
    if not request.limits["phase_shifter"] and not request.fixed_phases:
        raise Unplayable("it has no BPM command")
    route = request.route("TX masks", "profile")
    return _four_profiles(request, route) if alternates_profiles(route.program) else route


def _four_profiles(request: Request, route: Route) -> Route:
    if not request.experimental or request.radar.later_subframes:
        raise Unplayable("it has no command that sets a phase or a power for each chirp")
    caveat = "It is derived from the firmware's source, and no board is known to have run it."
    return replace(route, name="alternating profiles", caveat=caveat)


def _sdk4_tdm(request: Request) -> Route:
    # Where TX3's phase sits in a profile is not confirmed, so any phase goes in the tables.
    if request.codes == {0}:
        route = request.route("TX masks", "profile")
        slots = route.program.devices[0].slots.values()
        if (
            all(slot.tx_mask.bit_count() == 1 for slot in slots)
            and max(block.count for block in route.program.blocks) <= request.dialect["max_slots"]
            and not alternates_profiles(route.program)
        ):
            return route
    return _advanced_chirps(request, "")


def _sdk4_ddm(request: Request) -> Route:
    radar = request.radar
    assert request.image
    route = request.route("its own DDMA code", "firmware")
    slots = route.program.devices[0].slots
    # The demo starts its code again at the first slot of each sub-frame.
    order = ddm_demo.demo_order(radar.tx, radar.chip_phase_codes.tolist())
    if order and all(
        part.code == radar.code
        and block.count == radar.code.period
        and len({slots[index] for index in block.slots}) == 1
        for part, block in zip(radar.subframes, route.program.blocks, strict=True)
    ):
        built_in = [tx for tx in request.dialect["default_order"] if tx in radar.tx]
        if order == built_in or request.image.knows("ddmPhaseShiftAntOrder"):
            return route
        if not request.image.knows("advChirpCfg"):
            raise Unplayable(
                f"this image has no ddmPhaseShiftAntOrder, so its code is for tx = {built_in}, in "
                "that order"
            )
    count, bands = len(radar.tx), ddm_demo.demo_bands(len(radar.tx))
    if bands is None:
        return _advanced_chirps(request, " The demo's own code needs two TX or more.")
    return _advanced_chirps(
        request,
        f" For {count} TX the demo's own code has bands = {bands}, with tx_bands any order of 0 to "
        f"{count - 1}.",
    )


def _advanced_chirps(request: Request, hint: str) -> Route:
    if request.radar.later_subframes:
        raise Unplayable("this code needs advanced chirps, which we do not write for sub-frames")
    request.require("advChirpCfg")
    period = request.radar.code.period
    most = _MAX_TABLE_ENTRIES if request.experimental else _SAFE_TABLE_ENTRIES
    if period > most:
        raise Unplayable(f"its code repeats every {period} chirps, and a line takes {most} values")
    caveat = "Its commands are derived from the SDK's source, and SDK 4.3 lacks them."
    route = request.route(ADVANCED_CHIRPS, "chirp", caveat + hint)
    if alternates_profiles(route.program):
        raise Unplayable("we write advanced chirps on one profile, so no TX can change its power")
    return route


SERIAL_ROUTES: dict[str, Callable[[Request], Route]] = {
    "sdk3-demo": _sdk3_demo,
    "studio-cli": _studio_cli,
    "sdk4-tdm": _sdk4_tdm,
    "sdk4-ddm": _sdk4_ddm,
}
"""By the `commands` key of firmware.toml."""
