"""Check: residuals, and the gates that can hold a month."""
