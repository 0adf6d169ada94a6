"""Solves a program with HiGHS: refinement, the search for integers, prices and diagnosis."""
