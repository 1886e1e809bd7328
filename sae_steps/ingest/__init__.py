"""Ingest: wait for, read and validate a month's inputs."""
