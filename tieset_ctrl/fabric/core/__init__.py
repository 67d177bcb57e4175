"""What every part shares: the `Part` protocol and its bus, the switches' messages, one switch's facts, the
settings, the event log and the snapshot. It knows of no feature.
"""
