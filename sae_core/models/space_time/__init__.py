"""The model of space and time together. docs/space-time.md has its formulas."""
