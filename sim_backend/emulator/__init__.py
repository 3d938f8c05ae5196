"""The emulated board and card, behind real terminals and sockets."""
