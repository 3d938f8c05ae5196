"""The whole job: configure over serial, record over UDP, process, compare, and track."""

import shutil
import sys
import textwrap
import warnings
from collections import Counter
from contextlib import ExitStack
from importlib.resources import files
from pathlib import Path

from mmwave import Frame, MmwaveWarning, Radar, open_frames
from mmwave.device import record
from mmwave.export import open_points, open_table, open_tracks
from mmwave.export.output import atomic_output
from mmwave.firmware import config_files, config_report
from mmwave_cli import console, reports
from mmwave_cli.demo import drive, truth
from mmwave_cli.demo.comparison import draw_comparison
from mmwave_cli.demo.radars import SCHEMES, demo_radar
from mmwave_cli.settings import Choices
from mmwave_cli.sources import open_point_source
from mmwave_cli.summary import describe_code
from mmwave_cli.tracking.following import compile_tracking
from processing import Processor
from processing.objects import EGO, Objects, Tracker
from sim_backend import Scene, Simulator, emulate

FRAMES, DRIVE_FRAMES = 10, 24
_DRIVE_RADAR, _DRIVE_SCENE = "awr2944-ddma", "road"
_DESIGN_REPORTED = "tb-ddma"
_OUTPUTS = (
    ("road.png", "the drive and its tracks"),
    ("drive/capture.html", "a capture's report: health, maps, points and tracks"),
    ("drive/tracks.csv, ego.csv", "the tracks, and the radar's own velocity"),
    ("comparison.png", "the three schemes side by side"),
    (f"{_DESIGN_REPORTED}/design.html", "a design's report: limits, phase codes and beams"),
    ("scene.toml, drive/scene.toml", "the six targets, and the road"),
    ("SCHEME/radar.toml, radar.cfg", "the radar, and the commands for TI's firmware"),
    ("SCHEME/recording/", "the raw samples"),
    ("SCHEME/points.csv", "the points"),
)


class Demo:
    """Call `record`, `compare` and `drive`, in that order."""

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
            self._capture(radar, self._scene, folder, FRAMES)
            if scheme == _DESIGN_REPORTED:
                page = folder / "design.html"
                reports.write_design_report(page, radar, overwrite=self._overwrite)

    def compare(self) -> None:
        compile_tracking(Processor(demo_radar("ddma")))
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

    def drive(self) -> None:
        folder, radar = self._folder / "drive", Radar.load(_DRIVE_RADAR)
        text = files("sim_backend").joinpath("scenes", f"{_DRIVE_SCENE}.toml").read_text("utf-8")
        self._write(folder / "scene.toml", text)
        scene = Scene.load(folder / "scene.toml")
        console.say(
            f"\nA drive past cars, a cyclist and guard rails, with the preset {_DRIVE_RADAR}"
        )
        self._capture(radar, scene, folder, DRIVE_FRAMES)
        results = self._track(folder)
        simulator = Simulator(radar, scene)
        truths = [simulator.truth(found.frame.number) for found in results]
        with atomic_output(self._folder / "road.png", overwrite=self._overwrite) as draft:
            drive.draw_road(draft, truths[-1], results)
        extra = drive.count_extra(truths, results)
        console.say(f"\nTracks in the last of {len(results)} frames. False tracks: {extra}.")
        console.say_table(drive.truth_rows(truths, results), "  ")

        console.say(f"\nIn {self._folder}, where SCHEME is {', '.join(SCHEMES)} or drive:")
        console.say_table(_OUTPUTS, "  ")
        # The README starts the demo from a venv that is not activated.
        program = "mmwave" if shutil.which("mmwave") else Path(sys.executable).with_name("mmwave")
        console.say(f"\nNext: {program} view {self._folder / 'drive' / 'recording'}")

    def _capture(self, radar: Radar, scene: Scene, folder: Path, frames: int) -> None:
        with warnings.catch_warnings(), ExitStack() as stack:
            # Each route was described when it was first used.
            warnings.filterwarnings("ignore", "route:", MmwaveWarning)
            for name, text in ({"radar.toml": radar.to_toml()} | config_files(radar)).items():
                self._write(folder / name, text)
            bench = stack.enter_context(emulate(radar, scene))
            stats = record(
                radar, folder / "recording", frames, bench.connection, overwrite=self._overwrite
            )
        console.say(
            f"  Configured over serial, and recorded {stats.frames} frames from "
            f"{stats.packets:,} UDP packets; {stats.damaged_frames} with loss."
        )

    def _process(self, folder: Path) -> tuple[Processor, Frame, Counter[str]]:
        with open_frames(folder / "recording") as frames:
            radar = frames.radar
            processor = Processor(radar)
            clouds = list(processor.stream(frames))
            with open_points(folder / "points.csv", overwrite=self._overwrite) as table:
                for points in clouds:
                    table.write(points)
            name = radar.mimo["scheme"].upper()
            aim = radar.mimo.get("sector_deg")
            sector = ", aimed from {:g} to {:g} degrees".format(*aim) if aim else ""
            console.say(
                f"\n{name}, frame 0 ({describe_code(radar).partition(', ')[2]}{sector}; "
                f"+-{radar.max_velocity_m_s:.3g} m/s)"
            )
            console.say_table(truth.truth_rows(radar, self._scene, clouds[0]), "  ")
            first = Frame(radar, frames[0].data.copy())
        return processor, first, truth.tally(radar, self._scene, clouds)

    def _track(self, folder: Path) -> list[Objects]:
        overwrite, results = self._overwrite, []
        with (
            open_point_source(folder / "recording", None, None, Choices()) as source,
            open_points(folder / "points.csv", overwrite=overwrite) as points,
            open_tracks(folder / "tracks.csv", overwrite=overwrite) as tracks,
            open_table(folder / "ego.csv", EGO, overwrite=overwrite) as ego,
        ):
            source.introduce()
            tracker, reporter = Tracker(source.radar), reports.Reporter(source)
            for frame in source:
                results.append(found := tracker.update(frame))
                points.write(frame)
                tracks.write(frame, found.tracks)
                ego.write(found.ego)
                reporter.add_tracked(frame, found)
            reporter.write(folder / "capture.html", overwrite, "A simulated drive under DDMA")
        return results

    def _write(self, path: Path, text: str) -> None:
        with atomic_output(path, overwrite=self._overwrite) as draft:
            draft.write_text(text, "utf-8")
