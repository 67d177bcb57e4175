"""`tieset plan --circuits`: demands as circuits, and the spare capacity to restore them. In whole kbit/s."""
