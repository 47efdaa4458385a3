"""Converters: simulated, recorded or on a bench. Knows nothing of the engine."""
