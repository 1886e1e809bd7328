"""Check: residuals, outliers and accuracy."""
