"""A radar chip behind an FTDI chip and a debug monitor. It shares no code with the driver."""
