"""BSBL-FM: the tuned solver, its compiled kernels and the plain reference."""

TOLERANCE = 0.5
"""The least gain in log|C| + y'C^-1 y that is worth a step; smaller ones barely move x."""
