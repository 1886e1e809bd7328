"""Rake: estimates that add up to given totals, and their MSE."""
