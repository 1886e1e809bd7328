"""Smooth: steadier sampling variances."""
