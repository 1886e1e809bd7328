"""What the product asks of the operating system: safe writes, locks and accounts."""
