"""The scripts behind the measured figures. Run one with `python -m benchmarks.speed.chain`."""
