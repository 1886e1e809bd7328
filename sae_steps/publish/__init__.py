"""Publish a month, or hold it as a draft."""
