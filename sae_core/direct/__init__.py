"""Direct estimates: from person records, and between counts and proportions."""
