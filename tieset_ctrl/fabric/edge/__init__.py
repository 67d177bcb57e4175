"""What host ports are set to: their VLANs and their bonds.

It owns each port's `Screen` and each bond's designated switch, and reads the configuration and the databases.
"""
