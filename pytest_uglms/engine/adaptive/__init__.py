"""The default method: it checks its model as it measures, and grows it where it must."""
