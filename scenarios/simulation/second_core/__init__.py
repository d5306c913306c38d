"""Extraction in a second process, beside the simulation."""
