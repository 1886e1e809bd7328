"""The public files of a release."""
