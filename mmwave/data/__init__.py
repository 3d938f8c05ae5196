"""Frames, byte layouts, loss and points: what every source and sink shares."""
