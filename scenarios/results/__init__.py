"""A run's result: its figures, its signals and its files."""
