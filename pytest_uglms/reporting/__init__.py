"""Writers that each read a result. Knows nothing of devices or the engine."""
