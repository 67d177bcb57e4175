"""What the controller would do on a network that exists only on paper."""
