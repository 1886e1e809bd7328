"""The steps in order."""

from schemas.telemetry import switch_off_telemetry

switch_off_telemetry()
