"""Hardware profiles, and the ledger that turns a node's activity into modelled energy."""
