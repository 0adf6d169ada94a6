"""Whole jobs, from a case to a result: solve, validate, repair, and the runs made of many solves."""
