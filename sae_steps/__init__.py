"""The steps of a month as plain functions, shared by the flows and by `sae preview`."""
