"""Formulas and derived columns: from a table to a matrix of covariates."""
