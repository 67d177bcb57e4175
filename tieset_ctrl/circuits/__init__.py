"""Circuits with reserved bandwidth, restored by multicommodity flow. Rates are whole kbit/s throughout.

The method is that of Venkatesan, Patel and Mittal, "A Distributed Multi-commodity Flow Approximation
Algorithm for Path Restoration".
"""
