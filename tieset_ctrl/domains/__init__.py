"""Circuits across domains: routing and signalling, with no I/O and no clock. Rates are whole kbit/s.

The methods are those of Xu, Das, Peng and Ghani, "Evaluation of Post-Fault Restoration Strategies in
Multi-Domain Networks".
"""
