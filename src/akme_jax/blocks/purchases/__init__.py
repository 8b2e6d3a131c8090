"""The composite good that each agent buys."""
