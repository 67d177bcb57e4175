"""Trees, tie-sets and the agents that keep them.

After Nakayama and Shinomiya, "Autonomous Recovery for Link Failure Based on Tie-Sets in Information
Networks", and Nakayama et al., "Tie-set Based Fault Tolerance".
"""
