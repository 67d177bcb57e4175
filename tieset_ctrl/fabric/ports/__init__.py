"""Ports and discovery. It owns each port's role and each link's health, and sends the probes that tell them.

It writes the facts that make a port listen and serve hosts, and knows nothing of trees.
"""
