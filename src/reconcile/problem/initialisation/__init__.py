"""Places to start."""
