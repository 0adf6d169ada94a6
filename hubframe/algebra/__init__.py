"""Arrays of linear expressions."""
