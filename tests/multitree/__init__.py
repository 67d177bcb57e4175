"""Several trees, with no switches."""
