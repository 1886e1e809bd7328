"""The input tables, and the rules by which they are well formed."""
