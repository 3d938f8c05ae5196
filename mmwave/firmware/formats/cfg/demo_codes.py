"""The phases that TI's demos add by themselves when they start: `bpmCfg`'s, and the DDM code."""

from typing import NamedTuple

from firmware_configs import read_data
from mmwave.errors import ConfigError
from mmwave.firmware import ddm_demo
from mmwave.firmware.demos.images import Image
from mmwave.firmware.program import (
    CASCADED_TX,
    MAX_TX,
    NO_PHASES,
    Device,
    Program,
    bpm_value,
    from_mask,
    warn,
)


class BpmCommand(NamedTuple):
    """A `bpmCfg`: (+, +) on one chirp slot and (+, -) on another, for the two azimuth TX."""

    enabled: bool
    plain_slot: int
    inverted_slot: int


def add_bpm(
    device: Device, subframes: int, commands: dict[int, BpmCommand], image: Image | None
) -> None:
    """Write the two slots of each sub-frame's `bpmCfg`, as MmwDemo_bpmConfig does.

    The demo does this last, and also for a disabled `bpmCfg`, which sets both slots to zero phase.
    `commands` are by sub-frame number, where -1 stands for all.
    An enabled one is read whatever the `image`, as TI's labs add it to images that lack it.
    """
    known = image is None or image.knows("bpmCfg")
    for number in range(subframes):
        command = commands.get(number, commands.get(-1))
        if command is None or not (command.enabled or known):
            continue
        slots = command.plain_slot, command.inverted_slot
        erased = [device.bpm.pop(index, 0) for index in slots]
        if any(erased) and not command.enabled:
            warn(
                f"A disabled bpmCfg names chirps {slots[0]} and {slots[1]}, so the demo erases "
                "what bpmCfgAdvanced set for them, and it is read so. To keep that code, name "
                "unused chirps: bpmCfg -1 0 511 511."
            )
        if command.enabled and (slot := device.slots.get(command.inverted_slot)):
            second_azimuth_tx = 2 if slot.tx_mask & 0b100 else 1
            device.bpm[command.inverted_slot] = bpm_value([second_azimuth_tx])


def add_ddm(program: Program, order: list[int] | None, has_subframes: bool) -> None:
    """Give the devices the DDM demo's own DDMA code. `order` lists the TX by their rank.

    The demo writes one period: from slot 0 for a plain frame, and from each sub-frame's first slot.
    """
    places = {
        CASCADED_TX * place + tx: (device, tx)
        for place, device in program.devices.items()
        for tx in from_mask(device.tx_mask, MAX_TX)
    }
    if len(program.devices) > 1:
        order = order or sorted(places)
        program.notes.append(
            "No TI source that we read gives the 2-chip demo's order of TX over the bands, or "
            "the layout of its raw samples. The TX are taken in order of number."
        )
    elif order is None:
        order = read_data("firmware")["sdk4-ddm"]["default_order"]
        program.notes.append(
            f"There is no ddmPhaseShiftAntOrder, so the order of TI's EVM, {order}, is assumed."
        )
    ranked = [tx for tx in order if tx in places]
    bands = ddm_demo.demo_bands(len(places))
    if sorted(ranked) != sorted(places) or bands is None:
        raise ConfigError(
            f"The DDM demo has no code for TX {sorted(places)} in the order {order[:12]}. Turn "
            "on 2 to 4 TX in channelCfg, and list each TX once in ddmPhaseShiftAntOrder."
        )
    for block in program.blocks:
        first = block.first if has_subframes else 0
        if block.slots != range(first, first + bands):
            warn(
                f"With {len(places)} TX the DDM demo sets phases for chirps {first} to "
                f"{first + bands - 1} only, but the frame loops over others, so it does not play "
                "DDMA. Correct the frame."
            )
        for rank, number in enumerate(ranked):
            device, tx = places[number]
            for index, code in enumerate(ddm_demo.demo_codes(rank, bands), first):
                codes = device.phases.get(index, NO_PHASES)
                device.phases[index] = (*codes[:tx], code, *codes[tx + 1 :])
