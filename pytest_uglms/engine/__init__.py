"""Finds the code edges of a converter. Knows nothing of pytest, files or instruments."""
