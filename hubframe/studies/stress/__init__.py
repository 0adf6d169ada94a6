"""The stress test: how often forecast errors make a schedule break a limit."""
