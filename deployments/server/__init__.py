"""Prefect's server as a child process, and what is wrapped around it."""
