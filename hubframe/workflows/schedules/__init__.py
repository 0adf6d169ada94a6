"""External schedules: reading, validating and repairing them."""
