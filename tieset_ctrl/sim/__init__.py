"""The agents in simulated time, a model of RSTP, and the papers' experiments on both."""
