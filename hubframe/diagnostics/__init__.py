"""Explains a solution, or the lack of one: prices, binding limits and infeasibility."""
