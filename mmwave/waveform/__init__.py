"""What a radar is: chirp, frame, antenna array, slow-time codes and beamspace design."""

from mmwave.waveform.beamspace.fast_time import FastTimeDesign, design_fast_time
from mmwave.waveform.beamspace.radar_beams import assess_beams, beampattern, virtual_beams
from mmwave.waveform.beamspace.report import BeamReport
from mmwave.waveform.codes import Code

__all__ = [
    "BeamReport",
    "Code",
    "FastTimeDesign",
    "assess_beams",
    "beampattern",
    "design_fast_time",
    "virtual_beams",
]
