"""The review report, for a month or for one fit."""
