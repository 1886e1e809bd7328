"""What valid means: settings, tables and plausibility."""
