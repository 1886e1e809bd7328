"""The review report and the public page."""
