"""A real converter driven by a real source. Importing this package loads no driver."""
