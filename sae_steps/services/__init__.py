"""The work behind the workspace's commands, none of which needs Prefect."""
