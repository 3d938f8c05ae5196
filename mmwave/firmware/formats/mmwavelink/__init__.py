"""mmWaveLink, TI's protocol between a host and the radio: as C tables, and as SPI messages."""
