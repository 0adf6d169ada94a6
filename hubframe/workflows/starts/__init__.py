"""Choices of integers that the search tries first, where rounding finds none that hold."""
