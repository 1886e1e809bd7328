"""The Prefect flows: a month, a backfill, a delivery, a withdrawal and an evaluation."""

from schemas.telemetry import switch_off_telemetry

switch_off_telemetry()
