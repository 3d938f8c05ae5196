"""The serial command line, the DCA1000, the capture sequence and diagnosis."""

from mmwave.device.capture import Capture, record
from mmwave.device.connection import Connection
from mmwave.device.dca1000.card import Card
from mmwave.device.dca1000.messages import CaptureStats
from mmwave.device.diagnosis import Check, diagnose
from mmwave.device.radio.point_capture import PointCapture

__all__ = [
    "Capture",
    "CaptureStats",
    "Card",
    "Check",
    "Connection",
    "PointCapture",
    "diagnose",
    "record",
]
