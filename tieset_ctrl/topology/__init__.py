"""The network model: a multigraph of switches and the cables between their ports."""
