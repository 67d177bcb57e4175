"""Keeps a full link from being taken for a dead one. It owns the ports whose probes are overdue.

It sends probes and reads counters, and may only count a round of probes as answered.
"""
