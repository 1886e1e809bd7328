"""The worker, and the housekeeping that keeps its runs' states true."""
