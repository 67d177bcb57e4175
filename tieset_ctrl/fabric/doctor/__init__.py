"""Checks each switch against what the promises assume, and says how to mend it.

It changes no switch. The checks run only when somebody asks.
"""
