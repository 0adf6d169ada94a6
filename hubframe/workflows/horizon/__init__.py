"""A long horizon, scheduled one window at a time."""
