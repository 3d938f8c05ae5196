"""What TI's firmware, and the radio behind it, refuse at sensorStart."""

from typing import NamedTuple

from mmwave.firmware.limits import check_limits
from mmwave.waveform.radar import Radar
from sim_backend.emulator.dialects import Dialect

_SLOTS = 512
_DEMO_CHIRPS_PER_LOOP = 32
_ADVANCED_PARAMETERS = 11
_DDM_BANDS = {2: 3, 3: 4, 4: 6}


class Command(NamedTuple):
    name: str
    values: tuple[float, ...]


class Refusal(Exception):
    """The firmware prints `printed`, then `Error -1`."""

    def __init__(self, reason: str, *printed: str) -> None:
        super().__init__(reason)
        self.reason, self.printed = reason, printed


def frame_count(commands: list[Command]) -> int:
    """The frames to play; 0 is endless."""
    name, values = [each for each in commands if each.name in ("frameCfg", "advFrameCfg")][-1]
    return int(values[3 if name == "frameCfg" else 2]) % 2**16


def check_frame(commands: list[Command], dialect: Dialect) -> None:
    """Check the frame against the chirps and profiles that were defined."""
    last = dict(commands)
    mode = last.get("dfeDataOutputMode", (0,))[0]
    frame = "advFrameCfg" if mode in (3, 5) else "frameCfg"
    for name in ("dfeDataOutputMode", "channelCfg", "adcCfg", "profileCfg", frame):
        if name not in last:
            raise Refusal(f"Missing: {name}.")
    is_demo = dialect.firmware != "studio-cli"
    formats = (0,) if dialect.firmware.startswith("sdk4") else (1, 2)
    if is_demo and (last["adcCfg"][0] != 2 or last["adcCfg"][1] not in formats):
        raise Refusal("This demo does not take that adcCfg.")
    if mode in (4, 5):
        _check_advanced_chirps(commands)
        return
    loops = [last["frameCfg"][:3]] if mode == 1 else []
    if mode == 3:
        subframes = {values[0]: values for name, values in commands if name == "subFrameCfg"}
        loops = [(values[2], values[2] + values[3] - 1, values[4]) for values in subframes.values()]
    for first, final, repeats in loops:
        if not (0 <= first <= final < _SLOTS and 1 <= repeats <= 255):
            raise Refusal(f"A frame plays slots 0 to {_SLOTS - 1}, from 1 to 255 times.")
        slots = range(int(first), int(final) + 1)
        if is_demo:
            _check_demo_loop(slots, commands, dialect, int(last["channelCfg"][1]))


def check_radio(radar: Radar, streams: bool) -> None:
    """Check the waveform against the chip's limits."""
    # The card's link is no concern of the radar's, nor are lanes that it does not use.
    ignored = {"link-rate"} if streams else {"link-rate", "lane-rate"}
    for finding in check_limits(radar):
        if finding.level == "error" and finding.rule not in ignored:
            raise Refusal(finding.message)


def _check_demo_loop(slots: range, commands: list[Command], dialect: Dialect, tx: int) -> None:
    if dialect.firmware == "sdk4-ddm":
        if slots != range(_DDM_BANDS.get(tx.bit_count(), 0)):
            raise Refusal("The DDM demo's loop must be chirps 0 to bands - 1.")
    elif len(slots) > _DEMO_CHIRPS_PER_LOOP:
        raise Refusal(f"The demo takes {_DEMO_CHIRPS_PER_LOOP} chirps in a loop.")
    masks_of_profiles: dict[float, dict[int, int]] = {}
    for name, values in commands:
        if name == "chirpCfg":
            defined = {slot: int(values[7]) for slot in slots if values[0] <= slot <= values[1]}
            masks_of_profiles.setdefault(values[2], {}).update(defined)
    complete = [masks for masks in masks_of_profiles.values() if len(masks) == len(slots)]
    if not complete:
        raise Refusal("One profile must cover every chirp of the frame.")
    masks = set(complete[0].values())
    if any(mask & ~tx or not mask for mask in masks):
        raise Refusal("Every chirp needs a TX, and only those that channelCfg enables.")
    several = {mask for mask in masks if mask.bit_count() > 1}
    if several and dialect.version["Platform"].endswith("_AOP"):
        raise Refusal("The AOP demos need one TX on each chirp.")
    if several and dialect.firmware == "sdk3-demo" and masks & {1, 4}:
        raise Refusal("Chirps with several TX cannot be mixed with those of one azimuth TX.")


def _check_advanced_chirps(commands: list[Command]) -> None:
    tables = {values[0]: values for name, values in commands if name == "advChirpCfg"}
    if set(tables) != set(range(_ADVANCED_PARAMETERS)):
        raise Refusal(f"Each of the {_ADVANCED_PARAMETERS} chirp parameters must be configured.")
    end = 0.0
    for parameter in range(_ADVANCED_PARAMETERS):
        offset, entries = tables[parameter][10:12]
        if offset % 4 or offset < end or entries < 1:
            raise Refusal(f"The table of parameter {parameter} is misplaced or empty.")
        end = offset + entries
