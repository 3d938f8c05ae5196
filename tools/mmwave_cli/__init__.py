"""The `mmwave` command, its plots and its exports."""
