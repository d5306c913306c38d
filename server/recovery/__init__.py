"""Recovery algorithms, a family to a file; `registry` names them."""
