"""The serial command line, the DCA1000, the capture sequence and diagnosis."""

from mmwave.device.capture import Capture, record
from mmwave.device.card import Card
from mmwave.device.connection import Connection
from mmwave.device.diagnosis import Check, diagnose
from mmwave.device.messages import CaptureStats

__all__ = ["Capture", "CaptureStats", "Card", "Check", "Connection", "diagnose", "record"]
