"""Single cells: from text to numbers, months and ids."""
