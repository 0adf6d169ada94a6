"""Schedules an unbalanced feeder by successive linearisation of its power flow."""
