"""`tieset trace`: the way of one frame through the switches' real tables, and why it ends where it does.

It has no I/O. The controller gives a `TraceQuery` and each switch's `Reading`; the web process does the rest.
"""
