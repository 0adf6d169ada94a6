"""The optimisation problem and its solution, as arrays."""
