"""A month as plain functions. month.py has their order."""
