"""Many runs: sweeps, comparisons of solvers, and the search for a design."""
