"""Reads switches again. It owns when each is read next.

Where a switch's tables differ from what it was sent, it has every part contribute its facts anew.
"""
