"""This controller as one domain among others. It owns the domain's orders, legs and borders.

`domains` decides, and the circuits' manager carries it out. It writes no fact itself.
"""
