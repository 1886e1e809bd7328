"""The model whose area effects scale with the rate and size, and are shared nearby."""
