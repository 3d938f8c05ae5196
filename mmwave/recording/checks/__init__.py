"""What the samples of a capture say about its config."""
