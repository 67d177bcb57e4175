"""Several trees on paper, beside one: loads, failures and tables."""
