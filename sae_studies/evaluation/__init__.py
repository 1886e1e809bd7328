"""`sae evaluate`: candidate settings, scored over past months."""
