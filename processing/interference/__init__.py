"""Finding other radars' bursts, and refilling the gaps that they and lost chirps leave."""
