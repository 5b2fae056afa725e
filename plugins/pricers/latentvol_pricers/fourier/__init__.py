"""European options from a characteristic function."""
