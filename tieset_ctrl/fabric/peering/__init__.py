"""This controller as one domain among others: `domains` decides, and the circuits' desk carries it out."""
