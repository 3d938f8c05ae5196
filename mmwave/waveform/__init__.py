"""What a radar is: chirp, frame, antenna array, slow-time codes, beamspace design, limit rules."""

from mmwave.waveform.beamspace.fast_time import FastTimeDesign, design_fast_time
from mmwave.waveform.beamspace.patterns import beampattern, virtual_beams
from mmwave.waveform.beamspace.report import BeamReport, assess_beams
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
