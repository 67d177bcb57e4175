"""Reads the switches' own databases (RFC 7047), and never writes. Only this package imports `ovs`."""
