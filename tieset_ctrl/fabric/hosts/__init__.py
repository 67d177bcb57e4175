"""Host learning. It owns where each MAC address is, and writes the switches' host tables.

It asks the trees only which switches are on an open ring.
"""
