"""Recovery algorithms, one a file; `registry` names them."""
