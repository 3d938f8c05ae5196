"""Driving a radar as mmWave Studio does: mmWaveLink over SPI, through the DCA1000's FTDI chip."""
