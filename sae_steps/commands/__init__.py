"""The work behind the workspace commands that need no Prefect."""
