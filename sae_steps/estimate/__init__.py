"""Smooth, fit and rake one indicator."""
