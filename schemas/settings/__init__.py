"""The settings in sae.toml, with a module for each of its tables."""

from schemas.settings.whole import AREA_TYPE, Settings, parse_section, parse_settings

__all__ = ["AREA_TYPE", "Settings", "parse_section", "parse_settings"]
