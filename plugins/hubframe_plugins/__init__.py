"""The built-in asset types."""
