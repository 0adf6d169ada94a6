"""Cases: the schema, the time axis and the profiles."""
