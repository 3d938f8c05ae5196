"""Pictures of frames, points and designs, each drawn on the Matplotlib axes that it is given."""

from mmwave_cli.plots.codes import plot_bands, plot_beampattern, plot_phase_codes, plot_spurs
from mmwave_cli.plots.frames import (
    plot_cloud,
    plot_micro_doppler,
    plot_range_angle,
    plot_range_doppler,
    plot_tracks,
)

__all__ = [
    "plot_bands",
    "plot_beampattern",
    "plot_cloud",
    "plot_micro_doppler",
    "plot_phase_codes",
    "plot_range_angle",
    "plot_range_doppler",
    "plot_spurs",
    "plot_tracks",
]
