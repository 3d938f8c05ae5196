"""What configures, starts and stops a radar."""
