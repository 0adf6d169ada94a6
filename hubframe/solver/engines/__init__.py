"""A thin adapter for each optimisation engine."""
