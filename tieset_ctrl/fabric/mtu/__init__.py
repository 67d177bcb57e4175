"""Finds the links that are too small for the hosts' frames and our tags. It owns what each was seen to carry.

It sends probes and records events. It changes no switch, and fails no link.
"""
