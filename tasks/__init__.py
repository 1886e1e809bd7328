"""One thin Prefect task for each step."""

from schemas.telemetry import switch_off_telemetry

switch_off_telemetry()
