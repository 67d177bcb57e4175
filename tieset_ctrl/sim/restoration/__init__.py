"""The evaluation in Venkatesan, Patel and Mittal, "A Distributed Multi-commodity Flow Approximation Algorithm
for Path Restoration".
"""
