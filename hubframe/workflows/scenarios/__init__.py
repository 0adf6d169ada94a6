"""Scheduling under uncertainty: one plan for several scenarios."""
