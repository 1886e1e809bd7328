"""Bring the series and the destinations into line with what the public may see."""
