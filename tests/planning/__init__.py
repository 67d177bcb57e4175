"""The readers, the tree search and `tieset plan`."""
