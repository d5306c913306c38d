"""The settings of a scenario: their meaning, their checks and their file."""
