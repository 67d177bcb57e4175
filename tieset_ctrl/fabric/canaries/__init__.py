"""Evidence that a switch obeys. It owns the flips in progress.

It sends probes on live links, and only it tells a switch's facts that they are no longer in doubt.
"""
