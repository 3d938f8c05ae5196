"""The whole job: configure over serial, record over UDP, process, and compare."""

import shutil
import sys
import textwrap
import warnings
from collections import Counter
from importlib.resources import files
from pathlib import Path

from mmwave import Frame, MmwaveWarning, Radar, open_frames
from mmwave.device import record
from mmwave.export import open_points
from mmwave.export.output import atomic_output
from mmwave.firmware import config_files, config_report
from mmwave_cli import console, reports
from mmwave_cli.demo import truth
from mmwave_cli.demo.comparison import draw_comparison
from mmwave_cli.demo.radars import SCHEMES, demo_radar
from mmwave_cli.summary import describe_code
from processing import Processor
from sim_backend import Scene, emulate

FRAMES = 10
# A report takes longer to draw than a scheme to record and process, so there is one of each kind.
_DESIGN_REPORTED, _CAPTURE_REPORTED = "tb-ddma", "ddma"
_OUTPUTS = (
    ("comparison.png", "the three schemes side by side"),
    (f"{_CAPTURE_REPORTED}/capture.html", "a capture's report: health, maps and points"),
    (f"{_DESIGN_REPORTED}/design.html", "a design's report: limits, phase codes and beams"),
    ("scene.toml", "the road"),
    ("SCHEME/radar.toml, radar.cfg", "the radar, and the commands for TI's firmware"),
    ("SCHEME/recording/", "the raw samples"),
    ("SCHEME/points.csv", "the points"),
)


class Demo:
    """Call `record`, then `process`."""

    def __init__(self, folder: Path, overwrite: bool) -> None:
        self._folder, self._overwrite = folder, overwrite
        text = files("mmwave_cli.demo").joinpath("scene.toml").read_text("utf-8")
        self._write(folder / "scene.toml", text)
        self._scene = Scene.load(folder / "scene.toml")

    def record(self) -> None:
        for scheme in SCHEMES:
            radar, folder = demo_radar(scheme), self._folder / scheme
            report = config_report(radar)
            route = next(found.message for found in report.findings if found.rule == "route")
            heading = f"{scheme.upper()} on an emulated {report.board}: {route}"
            console.say("\n" + textwrap.fill(heading, 90, subsequent_indent="  "))
            with warnings.catch_warnings():
                # That was said just above.
                warnings.filterwarnings("ignore", "route:", MmwaveWarning)
                self._capture(radar, folder)
            if scheme == _DESIGN_REPORTED:
                page = folder / "design.html"
                reports.write_design_report(page, radar, overwrite=self._overwrite)

    def process(self) -> None:
        kinds = truth.RIGHT, truth.FOLDED, truth.WRONG, truth.MISSED, truth.EXTRA
        rows, results = [["", *kinds]], []
        for scheme in SCHEMES:
            processor, first, counts = self._process(self._folder / scheme)
            results.append((processor, first))
            rows.append([scheme.upper(), *(str(counts[kind]) for kind in kinds)])
        with atomic_output(self._folder / "comparison.png", overwrite=self._overwrite) as draft:
            draw_comparison(draft, self._scene, results)

        console.say(
            f"\nAll {FRAMES} frames of {len(self._scene.targets)} targets. Right is within a bin "
            f"of range and of velocity, and {truth.AZIMUTH_TOLERANCE_DEG:g} degrees."
        )
        console.say_table(rows, "  ")
        console.say(
            "\nTDM's TX take turns, so its velocities fold (--extend-velocity guesses the fold\n"
            "from the array). DDMA plays all TX on every chirp, and its empty bands give the fold\n"
            "away. TB-DDMA moves that power into a sector, at the cost of what lies outside."
        )
        console.say(f"\nIn {self._folder}, where SCHEME is {', '.join(SCHEMES)}:")
        console.say_table(_OUTPUTS, "  ")
        # The README starts the demo from a venv that is not activated.
        program = "mmwave" if shutil.which("mmwave") else Path(sys.executable).with_name("mmwave")
        console.say(f"\nNext: {program} view {self._folder / 'ddma' / 'recording'}")

    def _capture(self, radar: Radar, folder: Path) -> None:
        for name, text in ({"radar.toml": radar.to_toml()} | config_files(radar)).items():
            self._write(folder / name, text)
        with emulate(radar, self._scene) as bench:
            stats = record(
                radar, folder / "recording", FRAMES, bench.connection, overwrite=self._overwrite
            )
        console.say(
            f"  Configured over serial, and recorded {stats.frames} frames from "
            f"{stats.packets:,} UDP packets; {stats.damaged_frames} with loss."
        )

    def _process(self, folder: Path) -> tuple[Processor, Frame, Counter[str]]:
        with open_frames(folder / "recording") as frames:
            radar, summary = frames.radar, reports.PointSummary()
            processor = Processor(radar)
            clouds = list(processor.stream(frames))
            with open_points(folder / "points.csv", overwrite=self._overwrite) as table:
                for points in clouds:
                    table.write(points)
                    summary.add(points)
            name = radar.mimo["scheme"].upper()
            aim = radar.mimo.get("sector_deg")
            sector = ", aimed from {:g} to {:g} degrees".format(*aim) if aim else ""
            console.say(
                f"\n{name}, frame 0 ({describe_code(radar).partition(', ')[2]}{sector}; "
                f"+-{radar.max_velocity_m_s:.3g} m/s)"
            )
            console.say_table(truth.truth_rows(radar, self._scene, clouds[0]), "  ")
            if radar.mimo["scheme"] == _CAPTURE_REPORTED:
                page, title = folder / "capture.html", f"A simulated road under {name}"
                reports.write_capture_report(
                    page, frames, processor, summary, title=title, overwrite=self._overwrite
                )
            first = Frame(radar, frames[0].data.copy())
        return processor, first, truth.tally(radar, self._scene, clouds)

    def _write(self, path: Path, text: str) -> None:
        with atomic_output(path, overwrite=self._overwrite) as draft:
            draft.write_text(text, "utf-8")
