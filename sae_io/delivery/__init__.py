"""What the public may see, and the places where it is put."""
