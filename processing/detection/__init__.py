"""The default detector: CFAR on the folded power map, its peaks, and sidelobe rejection."""
