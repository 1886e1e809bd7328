"""File formats: from a file's bytes to a grid of cells."""
