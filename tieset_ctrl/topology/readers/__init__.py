"""One reader for each file format. They need only the standard library, as the system's `mn` loads them."""
