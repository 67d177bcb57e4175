"""The evaluation in Xu, Das, Peng and Ghani, "Evaluation of Post-Fault Restoration Strategies in Multi-Domain
Networks".
"""
