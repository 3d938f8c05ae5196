"""What `mmwave view` is made of: a dashboard, players that feed it, a window, and picture files."""
