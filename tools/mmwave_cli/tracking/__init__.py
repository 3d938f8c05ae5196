"""What `mmwave track` is made of: what to read, the run, and what it found."""
