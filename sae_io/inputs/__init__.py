"""Finding a workspace's input files, and reading each kind."""
