"""Unbalanced feeders, from OpenDSS files."""
