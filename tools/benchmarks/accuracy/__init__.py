"""Detection rates and errors, by Monte Carlo."""
