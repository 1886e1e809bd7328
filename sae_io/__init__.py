"""Reading users' files, the release store and the export formats."""
