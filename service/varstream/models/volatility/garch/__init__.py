"""GARCH and GJR: the recursion, its likelihood, and the search for its parameters."""
