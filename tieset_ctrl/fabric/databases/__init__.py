"""What the switches' own databases say of their ports. It owns the last that was read of each.

It changes no fact: other parts ask it.
"""
