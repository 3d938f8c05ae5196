"""`mmwave config`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmwave_cli import console
from mmwave_cli.live import ExperimentalOption
from mmwave_cli.options import BoardOption, FirmwareOption, OverwriteOption, RadarOption

if TYPE_CHECKING:
    from mmwave.firmware import ConfigReport

_NEXT_STEPS = {
    "radar.cfg": "Record with `mmwave capture`, which sends these commands itself.",
    "radar.lua": "Run radar.lua in mmWave Studio; its first lines give the steps.",
    "radar.spi.txt": "Record with `mmwave capture --firmware spi --experimental --firmware-file "
    "PATH`, which loads TI's firmware from PATH and sends these messages itself.",
    "radar_tables.h": "Include radar_tables.h in your firmware; its comments give the calls.",
}
_MOST_CODES_SHOWN = 16


def run(
    radar: RadarOption,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The folder for the files.  [default: only check]"),
    ] = None,
    board: BoardOption = None,
    firmware: FirmwareOption = None,
    frames: Annotated[int, typer.Option(min=0, help="Frames to play; 0 plays until stopped.")] = 0,
    experimental: ExperimentalOption = False,
    points: Annotated[
        bool, typer.Option("--points", help="Have the demo send its points, not raw samples.")
    ] = False,
    capture_file: Annotated[
        str | None, typer.Option(help="Have Studio record to this path on its own computer.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Also write the design report, an .html file.")
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Check a radar against its chip, and write its firmware's files.

    \b
    Example:
      mmwave config --radar awr1843-ddma -o config
    """
    from firmware_configs import preset_paths
    from mmwave import Radar
    from mmwave.firmware import config_files, config_report
    from mmwave.tables import read_toml
    from mmwave_cli.reports.figures import figure_rows
    from mmwave_cli.summary import radar_rows
    from mmwave_cli.text_files import staged_texts

    loaded = Radar.load(radar, board=board, firmware=firmware)
    console.say_table(radar_rows(loaded) + figure_rows(loaded))
    for note in loaded.notes:
        console.say(f"Note: {note}")
    texts = config_files(
        loaded, frames=frames, experimental=experimental, capture_file=capture_file, points=points
    )
    source = Path(radar)
    if not source.is_file():
        source = preset_paths().get(radar.lower(), source / "radar.toml")
    asked = read_toml(source) if source.suffix.lower() == ".toml" else None
    _show(config_report(loaded, asked=asked, experimental=experimental))

    files = _place(texts, loaded.to_toml(), output, source) if output else {}
    with staged_texts(files, overwrite=overwrite):
        if report:
            from mmwave_cli.reports import write_design_report

            write_design_report(report, loaded, experimental=experimental, overwrite=overwrite)
    console.say()
    for path in [*files, *([report] if report else [])]:
        console.say(f"Wrote {path}")
    if output is None:
        console.say(f"This radar can be played. Add -o DIR to write {' and '.join(texts)}.")
        return
    console.say(_NEXT_STEPS[next(iter(texts))])
    for name in (*_NEXT_STEPS, "radar.mmwave.json"):
        if name not in texts and (output / name).exists() and not (output / name).samefile(source):
            console.warn(f"{output / name} is left from before, and may be of another radar.")


def _place(texts: dict[str, str], toml: str, folder: Path, source: Path) -> dict[Path, str]:
    """The files by path, with the radar as played. The user's own input is never replaced."""
    from mmwave.errors import ConfigError

    files = {folder / name: text for name, text in (texts | {"radar.toml": toml}).items()}
    for path in [path for path in files if path.exists() and path.samefile(source)]:
        if path.name != "radar.toml":
            raise ConfigError(f"{path} is the input, and would be replaced. Choose another folder.")
        del files[path]
    return files


def _show(report: "ConfigReport") -> None:
    """Warnings and errors have been given by now, so only the rules that are met remain."""
    console.say("\nRules met")
    met = [(found.rule, found.message) for found in report.findings if found.level == "ok"]
    console.say_table(met, indent="  ")
    console.say("\nValues after the chip's rounding")
    rows = []
    for setting in report.settings:
        moved = setting.asked is not None and setting.asked != setting.played
        asked = f"asked: {setting.asked:.12g}" if moved else ""
        rows.append((setting.key, f"{setting.played:.12g}", asked))
    console.say_table(rows, indent="  ")
    for number, phases in enumerate(report.phases):
        if not any(map(any, phases.codes)):
            continue
        part = f" of sub-frame {number}" if len(report.phases) > 1 else ""
        console.say(f"\nPhase codes{part}, by chirp, in steps of 5.625 degrees")
        more = ["..."] if len(phases.codes[0]) > _MOST_CODES_SHOWN else []
        by_tx = zip(phases.tx, phases.codes, strict=True)
        console.say_table(
            [(f"TX{tx}", *codes[:_MOST_CODES_SHOWN], *more) for tx, codes in by_tx], indent="  "
        )
        if phases.spur_dbc is None:
            console.say("  Rounding to 6 bits causes no spur.")
        else:
            console.say(
                f"  Rounding to 6 bits is off by up to {phases.worst_error_deg:.3g} degrees, and "
                f"causes a Doppler spur at {phases.spur_dbc:.1f} dBc."
            )
