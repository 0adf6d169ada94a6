"""A small reader for each file format. Each gives rows of plain cells, by the name of their sheet."""
