"""The processing flags that commands share, and the processor that they ask for."""

import inspect
import math
from dataclasses import Field, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from processing.settings import Settings

if TYPE_CHECKING:
    from mmwave import Radar
    from processing import Processor


@dataclass(frozen=True, kw_only=True)
class Choices(Settings):
    """The fields of `processing.Settings` and a calibration file, each as a flag."""

    calibration: Path | None = field(
        default=None, metadata={"help": "A file from mmwave calibrate, or TI's cascade .mat"}
    )

    def processor(self, radar: "Radar") -> "Processor":
        from mmwave.waveform.calibration import Calibration
        from mmwave_cli.compiling import announce_compiling
        from processing import Processor

        announce_compiling()
        settings = Settings(**{key.name: getattr(self, key.name) for key in fields(Settings)})
        calibration = Calibration.load(self.calibration) if self.calibration else None
        return Processor(radar, settings, calibration)


def _flag(setting: Field[Any]) -> inspect.Parameter:
    name, text = setting.name.replace("_", "-"), setting.metadata["help"]
    if names := setting.metadata.get("names"):
        text += f": {', '.join(names[:-1])} or {names[-1]}"
    edges = "LOWER UPPER" if "elevation" in name else "LEFT RIGHT"
    option = Option(
        f"--{name}/--no-{name}" if setting.default is True else f"--{name}",
        help=f"{text}.",
        metavar=edges if setting.type == tuple[float, float] | None else None,
        show_default=setting.default not in (0, math.inf),
    )
    kind, annotation = inspect.Parameter.KEYWORD_ONLY, Annotated[setting.type, option]  # type: ignore[name-defined]
    return inspect.Parameter(setting.name, kind, default=setting.default, annotation=annotation)


def flags(*names: str) -> inspect.Signature:
    """The signature that `with_flag_groups` reads, for the named choices or else for all."""
    chosen = [key for key in fields(Choices) if key.name in names or not names]
    return inspect.Signature(list(map(_flag, chosen)))


Choices.__signature__ = flags()  # type: ignore[attr-defined]
