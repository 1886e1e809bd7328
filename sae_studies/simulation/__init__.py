"""`sae simulate`: methods tried where the truth is known."""
