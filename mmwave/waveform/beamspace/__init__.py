"""Transmit patterns, TB-DDMA beams, the fast-time design, and what they gain."""
