"""Figures and the review report."""
