"""The Prefect flows: a month, a backfill and an evaluation."""

from schemas.telemetry import switch_off_telemetry

switch_off_telemetry()
