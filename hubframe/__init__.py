"""Schedules for multi-carrier microgrids that hold in AC."""
