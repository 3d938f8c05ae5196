"""From a scene to ADC words, and the emulated board and card."""
