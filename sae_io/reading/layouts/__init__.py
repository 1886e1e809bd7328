"""Table layouts: from the user's columns, rows and units to ours."""
