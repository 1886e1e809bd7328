"""The time model."""
