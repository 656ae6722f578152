"""Probabilistic reachable sets, learned from a robot's own logs."""
