"""One reader for each file format. Libraries are imported late, as the system's `mn` may have none."""
