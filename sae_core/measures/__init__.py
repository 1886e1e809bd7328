"""From fits and their joint draws to counts, rates, changes, means and regions."""
