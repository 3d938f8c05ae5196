"""The tables and messages of mmWaveLink, the radio's own interface."""
