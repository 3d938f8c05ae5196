"""TI's demo firmware: its builds, and the frame sizes with which each of them starts."""
