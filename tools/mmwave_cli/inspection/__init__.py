"""What `mmwave inspect` finds out about an input, and how it reports it."""
