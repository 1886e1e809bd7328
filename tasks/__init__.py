"""A month's Prefect tasks, with a module for each stage. Each calls a plain function."""

from schemas.telemetry import switch_off_telemetry

switch_off_telemetry()
