"""A month's stages as plain functions: ingest, estimate, check, publish and deliver."""
