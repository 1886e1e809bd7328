"""Fit: the model interface, and a module or folder for each model."""
