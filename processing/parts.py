"""The parts of a `Processor`: what each is built from, is given, and must give back.

A part is a class, or any other callable, that takes a `Setup` and gives a callable. The processor
builds one for each thread and sub-frame, so it may keep scratch memory and needs no lock. If it has
an attribute `notes`, those sentences join `Processor.notes`.
"""

from collections.abc import Callable
from dataclasses import dataclass

from mmwave.data.frames import Frame
from mmwave.waveform.calibration import Correction
from mmwave.waveform.radar import Radar
from processing.echo_model import EchoModel
from processing.grid import Grid
from processing.kernels.records import Detections, Targets
from processing.settings import Settings
from processing.transform import RangeDoppler, Transform


@dataclass(frozen=True, eq=False)
class Setup:
    """What a part is built from: the plan for one sub-frame.

    Attributes:
        radar: The sub-frame, as a radar of its own.
        settings: The processor's settings.
        grid: The map's size: `range_bins`, `fine_bins`, and `period`, the number of bands.
        transform: The plan of the range and Doppler transforms.
        model: What a target adds to a cell, for each Doppler fold and direction.
        correction: What a calibration measured, or None.
    """

    radar: Radar
    settings: Settings
    grid: Grid
    transform: Transform
    model: EchoModel
    correction: Correction | None

    @classmethod
    def plan(cls, radar: Radar, settings: Settings, correction: Correction | None) -> "Setup":
        """The setup for a radar that has one sub-frame."""
        transform = Transform(radar, settings)
        model = EchoModel(radar, transform.grid, correction)
        return cls(radar, settings, transform.grid, transform, model, correction)

    @property
    def channels(self) -> int:
        """The complex values in a cell of the folded map: bands times RX."""
        return self.grid.period * len(self.radar.rx)

    @property
    def folds(self) -> int:
        """How many Doppler folds, around zero velocity, a target may be given."""
        radar, period = self.radar, self.grid.period
        if not (self.model.has_angles or len(self.model.basis) < period):
            return 1
        told_apart = max(1, radar.folds * period // radar.loop_chirps)
        return period if self.settings.extend_velocity else told_apart

    @property
    def walk_bins(self) -> float:
        """The range bins that the fastest target crosses within a frame."""
        return self.radar.extended_max_velocity_m_s * self.radar.active_s / self.grid.range_bin_m

    @property
    def range_bias_m(self) -> float:
        """What is taken off each measured range."""
        return float(self.correction.range_bias_m) if self.correction else 0.0


Preparer = Callable[[Frame, RangeDoppler], None]
"""Fills the maps from a frame, by `maps.load` of that frame or of a repaired one."""

Detector = Callable[[RangeDoppler], Detections]
"""Gives the cells of `maps.folded_power` that hold targets; see `Processor.estimate`."""

Refiner = Callable[[RangeDoppler, Targets], Targets]
"""Changes or drops targets before they become points; see `kernels.records.TARGET`."""
