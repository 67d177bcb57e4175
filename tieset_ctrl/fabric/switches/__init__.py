"""The switches and their tables. It owns their connections, their change sets and the labels.

It decides no fact: other parts put those in, and this sends them.
"""
