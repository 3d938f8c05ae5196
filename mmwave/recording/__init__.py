"""Byte layouts, readers and the writer."""
