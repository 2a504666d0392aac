"""Problem data, its validation, exact optima and graphs."""
