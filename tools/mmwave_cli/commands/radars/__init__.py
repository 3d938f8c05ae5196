"""The commands that describe a radar and write its configs."""
