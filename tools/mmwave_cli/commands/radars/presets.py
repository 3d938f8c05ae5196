"""`mmwave presets`"""

from pathlib import Path
from typing import Annotated

import typer

from mmwave_cli import console
from mmwave_cli.options import OverwriteOption


def run(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A preset.  [default: list them all]")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Copy the preset to this .toml file.")
    ] = None,
    generate: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write each preset's firmware files into DIR/<preset>/."),
    ] = None,
    overwrite: OverwriteOption = False,
) -> None:
    """List the ready radars, or print or copy one as a starting radar.toml.

    \b
    Example:
      mmwave presets awr1843-ddma -o radar.toml
    """
    from firmware_configs import preset_paths
    from mmwave import Radar
    from mmwave.errors import ConfigError
    from mmwave.firmware import config_files
    from mmwave.tables import suggest
    from mmwave_cli.text_files import write_texts

    paths = preset_paths()
    if name is not None:
        if (key := name.lower()) not in paths:
            raise ConfigError(f"There is no preset '{name}'. {suggest(name, sorted(paths))}")
        paths = {key: paths[key]}
    texts = {key: paths[key].read_text(encoding="utf-8") for key in sorted(paths)}
    if output and (name is None or generate or output.suffix.lower() != ".toml"):
        raise ConfigError(
            "--output copies one preset to a .toml file, and does not go with --generate. "
            "For example: mmwave presets awr1843-ddma -o radar.toml"
        )
    if generate:
        files = {
            generate / key / file: text
            for key in console.progress(paths, "Generating", len(paths))
            for file, text in config_files(Radar.load(paths[key]), experimental=True).items()
        }
        write_texts(files, overwrite=overwrite)
        console.say(f"Wrote {len(files)} files under {generate}")
    elif name is None:
        # The first line of each preset is a comment that describes it.
        console.say_table([(key, text.split("\n")[0][2:]) for key, text in texts.items()])
        console.say("\nUse one with --radar NAME, or copy it: mmwave presets NAME -o radar.toml")
    elif output:
        write_texts({output: texts[name.lower()]}, overwrite=overwrite)
        console.say(f"Wrote {output}")
    else:
        console.say(texts[name.lower()].rstrip())
