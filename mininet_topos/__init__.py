"""Mininet topologies, a private Open vSwitch lab, and the demo and benchmark that run in it."""
