"""Hierarchical Bayes."""
