"""The commands that talk to a board and a card, real or emulated."""
