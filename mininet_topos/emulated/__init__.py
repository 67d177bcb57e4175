"""Switches in Python that speak OpenFlow 1.3 over loopback. They need no root, and no Mininet."""
