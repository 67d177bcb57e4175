"""The running process. It owns the one thread that runs the fabric, its role, its reloads and its log.

`sockets` and `logs` sit below the edges that use them; the rest may use every edge.
"""
