"""Starter workspaces and their synthetic data."""
