"""Radars for TI's demos, and a way to start them on the emulated firmware without a wire."""

import csv
from functools import cache

from mmwave import Radar
from mmwave.firmware.formats.cfg.writer import serial_commands
from mmwave.firmware.routes import plan
from sim_backend.emulator.firmware import Firmware


def demo_radar(board, samples, chirps, firmware=None, subframes=(), **mimo):
    """A slow chirp and a long frame, so that only the demo's limits can bind. TDM by default."""
    chirp = {"start_frequency_ghz": 60.25 if "6843" in board else 77, "slope_mhz_per_us": 5}
    chirp |= {"idle_us": 10, "adc_start_us": 5, "ramp_end_us": 10 + samples / 5}
    chirp |= {"samples": samples, "sample_rate_ksps": 5000}
    tables = {"board": board, "firmware": firmware or "sdk3-demo", "chirp": chirp}
    tables |= {"frame": {"chirps": chirps, "period_ms": 500}, "mimo": {"scheme": "tdm"} | mimo}
    return Radar.from_dict(tables | {"subframes": list(subframes)})


@cache
def verdicts(real):
    """Each radar that was given to TI's SDK 3.5 demos, and whether the demo started."""
    with (real / "sdk3-start-verdicts.tsv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    return [
        (
            demo_radar(
                row["board"],
                int(row["samples"]),
                int(row["chirps"]),
                tx=list(map(int, row["tx"])),
                rx=list(map(int, row["rx"])),
            ),
            row["verdict"] == "starts",
        )
        for row in rows
    ]


def unchecked_commands(radar):
    """The lines for a radar, also if it breaks a limit."""
    return serial_commands(radar, plan(radar, experimental=True)[0], 0)


def emulated(radar, lines=None, image=None):
    """The emulated firmware after it has taken the radar's lines, or `lines`."""
    firmware = Firmware(radar.board, image or radar.firmware, lambda *_: None, lambda: None)
    for line in lines or unchecked_commands(radar):
        firmware.execute(line)
    return firmware
