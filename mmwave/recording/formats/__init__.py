"""One module for each container that holds a capture."""
