"""BSBL-FM: the tuned solver, its compiled kernels and the plain reference."""
