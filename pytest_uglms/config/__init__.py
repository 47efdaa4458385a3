"""Profiles and rig files, read and validated. Knows nothing of pytest."""
