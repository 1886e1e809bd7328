"""The server, the schedule and the worker."""

from schemas.telemetry import switch_off_telemetry

switch_off_telemetry()
